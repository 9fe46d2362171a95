"""Several recordings as one experiment: its sheet, its batch and its comparison."""

import json
import os
import shutil
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

import tfmseries
from tfmseries.app.folder import RESULTS, is_finished
from tfmseries.app.project import Project
from tfmseries.app.recipes import Typed, as_options, relative_to, stem_for
from tfmseries.app.tasks import Task
from tfmseries.errors import InputError
from tfmseries.io.output import new_file
from tfmseries.io.paths import natural_order
from tfmseries.io.provenance import MARK
from tfmseries.io.tabular.writing import write_workbook
from tfmseries.options.settings import FILE_OPTIONS, READING_GROUPS, Settings, overriding
from tfmseries.wording import command, counted

LABELS = ("condition", "replicate", "pair", "dose", "exclude")
SHEET = "sheet.xlsx"
PAGE = "comparison.html"
_FORM = "app.json"
# These turn pixels and frames into µm and s. Other recordings get them only if the user says so.
CALIBRATION = ("pixel_size", "pixel_height", "frame_interval", "fps", "time_step", "length_unit")
_NEVER_SHARED = (
    *FILE_OPTIONS,
    "mask_scale",
    "noise_std",
    "position",
    "frames",
    "workers",
    "time_range",
    "event_time",
    "exclude_beats",
)
_READING = [name for group in READING_GROUPS for name in group.declared()]


@dataclass
class SavedForm:
    """What step 4 held when an experiment was last run. It is kept in the experiment's folder."""

    rows: dict[str, Typed] = field(default_factory=dict)  # of the ticked files, in their order
    settings: dict[str, Typed] = field(default_factory=dict)  # from step 2, for each file
    template: str = ""
    shares_calibration: bool = False
    sheet: list[Typed] = field(default_factory=list)
    depth_by: str = ""
    origin: str = MARK

    @classmethod
    def read(cls, folder: Path) -> "SavedForm":
        """Read an experiment's form. It is empty if the file is missing or damaged."""
        with suppress(OSError, ValueError, TypeError):
            form = cls(**json.loads((folder / _FORM).read_bytes()))
            if isinstance(form.rows, dict) and isinstance(form.settings, dict):
                tables = [*form.rows.values(), *form.settings.values(), *form.sheet]
                if all(isinstance(each, dict) for each in tables):
                    return form
        return cls()

    def write(self, folder: Path) -> None:
        """Save the form in an experiment's folder."""
        with new_file(folder / _FORM, overwrite=True) as draft:
            draft.write_text(json.dumps(asdict(self), indent=1), encoding="utf-8")


class Experiment:
    """The experiment that step 4 shows. The first condition is the control.

    `rows` hold what was typed for each ticked file. A file that was not set up in step 2 takes the
    settings of the `template` file.
    """

    def __init__(self, project: Project) -> None:
        self._project = project
        self.open(None)

    def open(self, folder: Path | None) -> None:
        """Go back to an earlier experiment and to its files' settings, or with None begin anew."""
        form = SavedForm.read(self._project.folder.place(folder)) if folder else SavedForm()
        self.folder, self.rows, self.ticked = folder, form.rows, list(form.rows)
        self._template, self.shares_calibration = form.template, form.shares_calibration
        self.depth_by = str(form.depth_by)  # the label whose recordings share a depth, or "all"
        self.task: Task | None = None
        for name, settings in form.settings.items():
            typed = self._project.entry(name).typed  # an open page may hold this dictionary
            typed.clear()
            typed.update(settings)

    def earlier(self) -> dict[str, Path]:
        """List the folders of the experiments that were run, by their names and conditions."""
        results = self._project.folder.place(RESULTS)
        found = {file.parent for name in (SHEET, _FORM) for file in results.glob(f"*/{name}")}
        return {_title(folder): folder for folder in natural_order(found)}

    @property
    def template(self) -> str:
        """The file whose settings the others take. Until one is fixed, it is the chosen file."""
        chosen = self._project.chosen
        return self._template or (chosen.name if chosen else "")

    def use_template(self, name: str, *, with_calibration: bool = False) -> None:
        """Fix the file whose settings the others take, whichever file is opened later."""
        self._template, self.shares_calibration = name, with_calibration

    def tick(self, names: list[str]) -> None:
        """Tick these files. They stay in the order of ticking, so that any can be the control."""
        self.ticked = list(
            dict.fromkeys([*(each for each in self.ticked if each in names), *names])
        )
        before = SavedForm.read(self.folder).rows if self.folder else {}
        if before and before.keys().isdisjoint(names):  # so this is another experiment
            self.folder = self.task = None
            self.use_template("")

    def row(self, name: str) -> Typed:
        """Return what was typed for a file. One in a subfolder starts with that as its condition."""
        return self.rows.setdefault(name, {"condition": Path(name).parent.name})

    def inherited(self, name: str) -> Typed:
        """Return a file's settings from step 2, completed by the template's if it was not set up."""
        own = _filled(self._project.entry(name).typed)
        if "young_modulus" in own or not self.template:
            return own
        same_format = Path(name).suffix.lower() == Path(self.template).suffix.lower()
        shared = {
            key: value
            for key, value in _filled(self._project.entry(self.template).typed).items()
            if key not in (*_NEVER_SHARED, *CALIBRATION) and (same_format or key not in _READING)
        }
        return overriding(shared | (self.calibration() if self.shares_calibration else {}), own)

    def calibration(self) -> Typed:
        """Return the pixel size, the frame interval and the like that were typed for the template."""
        typed = _filled(self._project.entry(self.template).typed) if self.template else {}
        return {key: typed[key] for key in CALIBRATION if key in typed}

    def start(self) -> None:
        """Run and compare the ticked files, or raise `InputError` with every row's fault.

        The experiment keeps its folder if only labels have changed or recordings were added.
        Otherwise it gets a new one, so that no result is replaced.
        """
        sheet, earlier = self._sheet(), self.folder
        last = SavedForm.read(earlier) if earlier else SavedForm()
        before = last.sheet
        kept = [_without_labels(row) for row in sheet] if last.depth_by == self.depth_by else []
        lost = [row for row in before if _without_labels(row) not in kept]
        if earlier is None or not before or any(self._may_have_result(earlier, r) for r in lost):
            names = (RESULTS / f"experiment{f'-{n}' * (n > 1)}" for n in count(1))
            folder = next(each for each in names if not os.path.lexists(each))
        else:
            folder = earlier
        self.folder, self._template = self._project.folder.place(folder), self.template
        files = filter(None, [*self.ticked, self.template])
        SavedForm(
            {name: self.row(name) for name in self.ticked},
            {name: self._project.entry(name).typed for name in files},
            self.template,
            self.shares_calibration,
            sheet,
            self.depth_by,
        ).write(folder)
        work = partial(self._run, folder, sheet, earlier, self.depth_by or None)
        self.task = self._project.start(f"Analysing {counted(len(sheet), 'recording')}", work)

    def commands(self) -> list[str]:
        """Return the commands that run and compare this experiment in a terminal."""
        assert self.folder is not None
        folder = self.folder.as_posix()
        depth_by = SavedForm.read(self.folder).depth_by
        pooling = ["--depth-by", depth_by] if depth_by else []
        return [
            command("batch", f"{folder}/{SHEET}", "-o", folder, *pooling),
            command("compare", folder, "-o", f"{folder}/{PAGE}"),
        ]

    def _may_have_result(self, folder: Path, row: Typed) -> bool:
        running = any(task.going for task in self._project.tasks)
        return running or is_finished(_store(folder, row))

    def _sheet(self) -> list[Typed]:
        if not self.ticked:
            raise InputError("Tick the recordings on the left first.")
        rows, faults = list[Typed](), []
        for name in self.ticked:
            try:
                rows.append(self._sheet_row(name, [str(row["name"]).lower() for row in rows]))
            except InputError as error:
                faults.append(f"{name}: {error}")
        if faults:
            raise InputError("\n".join(faults))
        return rows

    def _sheet_row(self, name: str, taken: list[str]) -> Typed:
        folder, row = self._project.folder, self.row(name)
        options = as_options(overriding(self.inherited(name), _filled(row)), folder)
        options.pop("workers", None)
        if not str(row.get("condition", "")).strip():
            raise InputError("give its condition, such as control.")
        if "young_modulus" not in options:
            raise InputError("give the stiffness of its gel.")
        Settings.parse(options)
        sought = options.get("bead_depth", "auto") == "auto"
        if sought and self.depth_by in LABELS and not str(row.get(self.depth_by, "")).strip():
            raise InputError(f"give its {self.depth_by}, by which the beads' depth is found.")
        stem, home = stem_for(name), RESULTS / "experiment"  # every experiment lies as deep as this
        place = Path(os.path.relpath(folder.recording(name), home)).as_posix()
        labels = {key: str(row.get(key, "")).strip() for key in LABELS}
        own = stem + f"-{len(taken) + 1}" * (stem.lower() in taken)
        return {"path": place, **labels, "name": own, **relative_to(home, options)}

    def _run(
        self,
        folder: Path,
        sheet: list[Typed],
        earlier: Path | None,
        depth_by: str | None,
        **watching: Any,
    ) -> pd.DataFrame:
        self._project.folder.place(RESULTS)
        table = pd.DataFrame(sheet, dtype=object)
        table = table.drop(columns=[key for key in LABELS[2:] if (table[key] == "").all()])
        with new_file(folder / SHEET, overwrite=True) as draft:
            write_workbook(draft, {"recordings": table})
        (folder / PAGE).unlink(missing_ok=True)
        if earlier is not None and earlier != folder:
            for done, row in enumerate(sheet):
                watching["progress"]("Copying earlier results", done, len(sheet))
                _copy_result(_store(earlier, row), _store(folder, row))
        recordings = tfmseries.batch(folder / SHEET, folder, depth_by=depth_by, **watching)
        if (recordings["status"] != "failed").any():
            watching["progress"]("Comparing", 0, 0)
            tfmseries.compare(folder, folder / PAGE)
        return recordings


def _filled(typed: Typed) -> Typed:
    return {key: value for key, value in typed.items() if value and str(value).strip()}


def _without_labels(row: Typed) -> Typed:
    return {key: value for key, value in row.items() if key not in LABELS}


def _store(folder: Path, row: Typed) -> Path:
    return folder / f"{row.get('name')}.zarr"


def _title(folder: Path) -> str:
    rows = SavedForm.read(folder).rows.values()
    conditions = ", ".join(dict.fromkeys(str(row.get("condition", "")) for row in rows))
    return f"{folder.name}: {conditions}" if conditions else folder.name


def _copy_result(store: Path, copy: Path) -> None:
    """Copy a finished store, of which the batch then redoes only what has changed."""
    if is_finished(store) and not copy.exists():
        # Without the copy, the recording is merely tracked again.
        with suppress(OSError), tempfile.TemporaryDirectory(dir=copy.parent, prefix=".") as drafts:
            shutil.copytree(store, Path(drafts, copy.name)).rename(copy)
