"""Several recordings as one experiment: its sheet, its batch and its comparison."""

from pathlib import Path
from typing import Any

import pandas as pd

import tfmseries
from tfmseries.app.folder import RESULTS
from tfmseries.app.project import Project
from tfmseries.app.recipes import Typed, as_options, seen_from, stem_for
from tfmseries.app.tasks import Task
from tfmseries.errors import InputError
from tfmseries.io.output import new_file
from tfmseries.io.tabular.writing import write_workbook
from tfmseries.options.settings import FILE_OPTIONS, READING_GROUPS, Settings
from tfmseries.wording import command

LABELS = ("condition", "replicate", "pair", "dose", "exclude")
FOLDER = RESULTS / "experiment"
SHEET, PAGE = FOLDER / "sheet.xlsx", FOLDER / "comparison.html"
COMMANDS = [
    command("batch", SHEET.as_posix(), "-o", FOLDER.as_posix()),
    command("compare", FOLDER.as_posix(), "-o", PAGE.as_posix()),
]
_OWN = (*FILE_OPTIONS, "position", "workers")  # what one recording does not hand on to others
_READING = [name for group in READING_GROUPS for name in group.declared()]  # nor to other formats


class Experiment:
    """`rows` hold what was typed for each ticked file. The first condition is the control."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self.ticked: list[str] = []
        self.rows: dict[str, Typed] = {}
        self.task: Task | None = None

    def row(self, name: str) -> Typed:
        """A file in a subfolder starts with that as its condition."""
        return self.rows.setdefault(name, {"condition": Path(name).parent.name})

    def inherited(self, name: str) -> Typed:
        """The file's own settings if it has been set up, and else those of the chosen file."""
        own, chosen = self._project.entry(name).typed, self._project.chosen
        if own.get("young_modulus") or chosen is None:
            return dict(own)
        alike = Path(name).suffix.lower() == Path(chosen.name).suffix.lower()
        kept = _OWN if alike else (*_OWN, *_READING)
        return {key: value for key, value in chosen.typed.items() if key not in kept} | own

    def start(self) -> None:
        """Raises `InputError`, with every row's fault, before any work."""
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
        table = pd.DataFrame(rows, dtype=object)
        table = table.drop(columns=[key for key in LABELS[2:] if (table[key] == "").all()])
        self.task = self._project.start(
            f"Analysing {len(rows)} recordings", lambda **watching: self._run(table, **watching)
        )

    def _sheet_row(self, name: str, taken: list[str]) -> Typed:
        folder, row = self._project.folder, self.row(name)
        options = as_options(self.inherited(name) | {k: v for k, v in row.items() if v}, folder)
        options.pop("workers", None)
        if not str(row["condition"]).strip():
            raise InputError("give its condition, such as control.")
        if "young_modulus" not in options:
            raise InputError("give the stiffness of its gel.")
        Settings.parse(options)
        stem = stem_for(name)
        place = seen_from(FOLDER, {"mask": folder.recording(name)})["mask"]
        labels = {key: str(row.get(key, "")).strip() for key in LABELS}
        own = stem + f"-{len(taken) + 1}" * (stem.lower() in taken)
        return {"path": place, **labels, "name": own, **seen_from(FOLDER, options)}

    def _run(self, table: pd.DataFrame, **watching: Any) -> pd.DataFrame:
        self._project.folder.place(RESULTS)
        with new_file(SHEET, overwrite=True) as draft:
            write_workbook(draft, {"recordings": table})
        recordings = tfmseries.batch(SHEET, FOLDER, **watching)
        PAGE.unlink(missing_ok=True)
        if (recordings["status"] != "failed").any():
            watching["progress"]("Comparing", 0, 0)
            tfmseries.compare(FOLDER, PAGE)
        return recordings
