"""The table in which the recordings of an experiment get their labels."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from tfmseries.app.experiment import Experiment
from tfmseries.app.form import REFERENCES
from tfmseries.app.parts import APP_STYLE, file_choices
from tfmseries.views.dashboard.widgets import WIDE
from tfmseries.wording import short_names

_FIELDS = {  # title, hint, and width in px
    "condition": ("Condition", "Needed", 104),
    "replicate": ("Replicate", "Dish", 112),
    "pair": ("Pair", "Same cell", 78),
    "dose": ("Dose", "10 nM", 60),
    "young_modulus": ("Gel (kPa)", "Needed", 66),
    "pixel_size": ("Pixel (µm)", "Its own", 68),
    "frame_interval": ("Interval (s)", "Its own", 72),
    "exclude": ("Leave out", "yes, cell 2", 86),
}
_REFERENCE_WIDTH = 130  # px
_NAME_LENGTH = 30  # letters


class SheetTable(JSComponent):
    """The browser's table of fields, with fill-down. It sends each change to `on_msg`."""

    columns = param.List()
    rows = param.List()

    _esm = files(__package__).joinpath("sheet_table.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar[Any] = [APP_STYLE]


def sheet_table(experiment: Experiment, names: list[str], changed: Callable[[], None]) -> Any:
    """Make the table of the ticked files. It writes into the experiment, and calls `changed`.

    `names` are the folder's files, which may show the relaxed gel.
    """

    def take(event: Any) -> None:
        for name, key, value in event.data:
            if name in experiment.ticked and key in (*_FIELDS, "reference"):
                experiment.row(name)[key] = str(value)
        changed()

    first = {words: value or "auto" for words, value in REFERENCES.items()}
    choices = [*map(list, file_choices(names, first, "auto", images=True).items())]
    columns: list[dict[str, Any]] = [
        *({"key": key, "title": title, "width": px} for key, (title, _, px) in _FIELDS.items()),
        {"key": "reference", "title": "Relaxed gel", "width": _REFERENCE_WIDTH, "choices": choices},
    ]
    labels = experiment.labelled()
    rows = [
        {"file": name, "short": short} | _fields(labels[name], experiment.inherited(name))
        for short, name in short_names(experiment.ticked, _NAME_LENGTH).items()
    ]
    table: Any = SheetTable(columns=columns, rows=rows, margin=(8, 0, 0, 0), **WIDE)
    table.on_msg(take)
    return table


def _fields(row: dict[str, Any], inherited: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Return what a row's fields hold, and the hints that they show while they are empty."""
    if "fps" in inherited:
        inherited["frame_interval"] = f"1/{inherited['fps']}"
    reference = row.get("reference", inherited.get("reference", "")) or "auto"
    return {
        "values": {key: str(row.get(key, "")) for key in _FIELDS} | {"reference": str(reference)},
        "hints": {key: str(inherited.get(key) or hint) for key, (_, hint, _) in _FIELDS.items()},
    }
