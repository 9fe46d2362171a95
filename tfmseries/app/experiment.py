"""Several recordings as one experiment: its sheet, its batch and its comparison."""

import json
import os
import re
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd

import tfmseries
from tfmseries.app.catalogue import ListedResult, checked_name, is_drawn, normalised
from tfmseries.app.folder import RESULTS, is_finished
from tfmseries.app.project import Project
from tfmseries.app.recipes import READING_OPTIONS, Typed, as_options, relative_to, stem_for
from tfmseries.app.tasks import Task
from tfmseries.errors import InputError, patiently
from tfmseries.filenames import portable_stem, seen_from, store_in
from tfmseries.io.name_labels import guess_labels, is_control
from tfmseries.io.output import draft_folder, new_file
from tfmseries.io.paths import natural_order
from tfmseries.io.provenance import MARK
from tfmseries.io.tabular.labels import Exclusion, normalise_label, unify_spellings, with_exclusion
from tfmseries.io.tabular.writing import write_workbook
from tfmseries.options.settings import FILE_OPTIONS, Settings, overriding
from tfmseries.views.dashboard.saving import file_stem
from tfmseries.wording import command, counted, first_few

LABELS = ("condition", "replicate", "pair", "dose", "exclude")
SHEET = "sheet.xlsx"
PAGE = "comparison.html"
_FOLDER_NAME = 32  # characters of an experiment's name, to keep paths short for Windows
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
_OUTLINES = ("cells", "mask")


@dataclass
class SavedForm:
    """What step 4 held when an experiment was last run. It is kept in the experiment's folder."""

    rows: dict[str, Typed] = field(default_factory=dict)  # of the ticked files, in their order
    settings: dict[str, Typed] = field(default_factory=dict)  # from step 2, for each file
    template: str = ""
    shares_calibration: bool = False
    sheet: list[Typed] = field(default_factory=list)
    depth_by: str = ""
    name: str = ""  # without one, it goes by its folder's
    uses_corrections: bool = True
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
    """The experiment that step 4 shows.

    `rows` hold what was typed for each ticked file, over the labels that its path suggests. A file
    that was not set up in step 2 takes the settings of the `template` file.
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
        self.name = _name_of(folder) if folder else ""
        self.uses_corrections = bool(form.uses_corrections)  # of outlines, made by hand
        self.control = str(next(iter(form.rows.values()), {}).get("condition", ""))
        for row in self.rows.values():  # what was run without a label is not given one now
            row |= dict.fromkeys(LABELS[:3], "") | row
        for name, settings in form.settings.items():
            typed = self._project.entry(name).typed  # an open page may hold this dictionary
            typed.clear()
            typed.update(settings)

    def earlier(self) -> dict[str, Path]:
        """List the folders of the experiments that were run, by their names and conditions."""
        self._project.folder.place(RESULTS)
        found: dict[str, Path] = {}
        for folder in _folders():  # one that was copied by hand has the name of another
            title = _title(folder)
            found[f"{title} ({folder.name})" if title in found else title] = folder
        return found

    def saved_name(self) -> str:
        """Return the name under which the experiment was last run."""
        return _name_of(self.folder) if self.folder else ""

    @property
    def template(self) -> str:
        """The file whose settings the others take. Until one is fixed, it is the chosen file."""
        chosen = self._project.chosen
        return self._template or (chosen.name if chosen else "")

    def use_template(self, name: str, *, with_calibration: bool = False) -> None:
        """Fix the file whose settings the others take, whichever file is opened later."""
        self._template, self.shares_calibration = name, with_calibration

    def tick(self, names: list[str]) -> None:
        """Tick these files. They stay in the order of ticking."""
        self.ticked = list(
            dict.fromkeys([*(each for each in self.ticked if each in names), *names])
        )
        before = SavedForm.read(self.folder).rows if self.folder else {}
        if before and before.keys().isdisjoint(names):  # so this is another experiment
            self.name = "" if self.name == self.saved_name() else self.name
            self.folder = self.task = None
            self.use_template("")

    def row(self, name: str) -> Typed:
        """Return what was typed for a file."""
        return self.rows.setdefault(name, {})

    def labelled(self) -> dict[str, Typed]:
        """Return the row of each ticked file, with the labels that the paths suggest filled in."""
        guesses = guess_labels(self.ticked) if self.ticked else []
        return {
            name: {**asdict(guess), **self.row(name)}
            for name, guess in zip(self.ticked, guesses, strict=True)
        }

    def conditions(self) -> list[str]:
        """List the conditions with the control first: the chosen one, or one that is named so."""
        typed = [str(row["condition"]).strip() for row in self.labelled().values()]
        chosen = normalise_label(self.control)
        return sorted(
            filter(None, dict.fromkeys(unify_spellings(typed))),
            key=lambda name: (normalise_label(name) != chosen, not is_control(name)),
        )

    def corrections(self) -> dict[str, Typed]:
        """Return the outlines that were last corrected by hand, for the ticked files that have any.

        They are empty for a file whose corrections were drawn at another position or scale.
        """
        corrected, found = self._project.catalogue.corrected(), dict[str, Typed]()
        for name in self.ticked:
            if own := [each for each in corrected if each.recording == Path(name)]:
                found[name] = {}
                with suppress(InputError):  # the run will say what is wrong with the row
                    options = self._options(name, self.row(name), {})
                    found[name] = next((each.outlines for each in own if each.fits(options)), {})
        return found

    def inherited(self, name: str) -> Typed:
        """Return a file's settings from step 2, completed by the template's if it was not set up."""
        typed = _filled(self._project.entry(name).typed)
        own = {k: v for k, v in typed.items() if not is_drawn(v)}  # see `corrections`
        if "young_modulus" in own or not self.template:
            return own
        same_format = Path(name).suffix.lower() == Path(self.template).suffix.lower()
        shared = {
            key: value
            for key, value in _filled(self._project.entry(self.template).typed).items()
            if key not in (*_NEVER_SHARED, *CALIBRATION)
            and (same_format or key not in READING_OPTIONS)
        }
        return overriding(shared | (self.calibration() if self.shares_calibration else {}), own)

    def calibration(self) -> Typed:
        """Return the pixel size, the frame interval and the like that were typed for the template."""
        typed = _filled(self._project.entry(self.template).typed) if self.template else {}
        return {key: typed[key] for key in CALIBRATION if key in typed}

    def replaced(self) -> list[str]:
        """List the files whose results a run would change or drop. Raise as `start` does."""
        if self.folder is None:
            return []
        last = SavedForm.read(self.folder)
        sheet = self._sheet()
        kept = [_without_labels(row) for row in sheet] if last.depth_by == self.depth_by else []
        return [
            name
            for name, row in zip(last.rows, last.sheet, strict=False)
            if _without_labels(row) not in kept and self._may_have_result(self.folder, row)
        ]

    def renumbered(self) -> list[str]:
        """List the files in which a run may number the cells anew, though some are left out."""
        texts = {name: str(self.row(name).get("exclude", "")).strip() for name in self.replaced()}
        return [n for n, text in texts.items() if n in self.ticked and Exclusion.parse(text).cells]

    def outdated(self) -> str:
        """Say what has changed since the experiment was last run, or nothing."""
        assert self.folder is not None
        last, now = SavedForm.read(self.folder), dict[str, Typed]()
        with suppress(InputError):
            now = dict(zip(self._in_order(), self._sheet(), strict=True))
        before = dict(zip(last.rows, last.sheet, strict=False))
        if changed := [name for name in before | now if now and before.get(name) != now.get(name)]:
            return (
                f"This comparison lacks your changes to the labels, settings or outlines of "
                f"{first_few(changed, 3)}. Click Change, and run it again."
            )
        return ""

    def start(self, *, replace: bool = False) -> None:
        """Run and compare the ticked files, or raise `InputError` with every row's fault.

        The experiment keeps its folder if only labels have changed or recordings were added.
        Otherwise it becomes a new experiment, unless the earlier results are to be replaced.
        """
        sheet, earlier = self._sheet(), self.folder
        is_new = earlier is None or not SavedForm.read(earlier).sheet
        is_new = is_new or (bool(self.replaced()) and not replace)
        name = self._free_name(is_new=is_new)
        folder = _new_folder(name) if is_new or earlier is None else earlier
        self.folder, self._template = self._project.folder.place(folder), self.template
        files, labelled = filter(None, [*self.ticked, self.template]), self.labelled()
        for file, row in labelled.items():  # more files might suggest other labels
            self.row(file).update(row)
        form = SavedForm(
            {file: labelled[file] for file in self._in_order()},
            {file: self._project.entry(file).typed for file in files},
            self.template,
            self.shares_calibration,
            sheet,
            self.depth_by,
            name,
            self.uses_corrections,
        )
        self._start(form, earlier, f"Analysing {counted(len(sheet), 'recording')}")
        self.name = self.saved_name()

    def leave_out(self, recording: str, cell: int | None, reason: str | None) -> None:
        """Leave a cell or a whole recording out, or without a reason take it back; compare anew.

        `recording` is a name in the batch's tables. Nothing else that has changed is run.
        """
        assert self.folder is not None
        if reason is not None and not reason.strip():
            raise InputError(
                "Enter the reason first. It will stand beside the cell in every table."
            )
        form = SavedForm.read(self.folder)
        rows = zip(form.rows, form.sheet, strict=False)
        name, row = next(((n, row) for n, row in rows if row["name"] == recording), ("", {}))
        if not name:
            raise InputError(
                f"{self.folder / _FORM} is damaged, so edit {SHEET} beside it instead."
            )
        for file in form.rows:  # without one of them, the batch would refuse the sheet
            self._project.folder.recording(file)
        text = with_exclusion(str(row["exclude"]), cell, reason)
        row["exclude"] = form.rows[name]["exclude"] = self.row(name)["exclude"] = text
        self._start(form, self.folder, "Comparing anew")

    def _start(self, form: SavedForm, earlier: Path | None, title: str) -> None:
        assert self.folder is not None
        form.write(self.folder)
        work = partial(self._run, self.folder, form.sheet, earlier, form.depth_by or None)
        self.task = self._project.start(title, work)

    def _free_name(self, *, is_new: bool) -> str:
        """Return the name to keep. A copy of an experiment gets a number."""
        if not self.name.strip():
            return ""
        name = checked_name(self.name)
        taken = {_name_of(each) for each in _folders() if is_new or each != self.folder}
        if name in taken and name != self.saved_name():
            raise InputError(f"Another experiment is called {name}. Choose another name.")
        if is_new and self.folder and name == self.folder.name:
            return ""
        stem = re.sub(r" \(\d+\)$", "", name)
        names = chain([name], (f"{stem} ({n})" for n in count(2)))
        return next(each for each in names if each not in taken)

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

    def _in_order(self) -> dict[str, Typed]:
        """Return the labelled rows with the control's first, which is how a sheet names it."""
        control = normalise_label(next(iter(self.conditions()), ""))
        rows = self.labelled().items()
        return dict(
            sorted(rows, key=lambda row: normalise_label(str(row[1]["condition"])) != control)
        )

    def _sheet(self) -> list[Typed]:
        if not self.ticked:
            raise InputError("Tick the recordings on the left first.")
        rows, faults = dict[str, Typed](), []
        outlines, stems = self.corrections() if self.uses_corrections else {}, self._stems()
        for name, row in self.labelled().items():
            try:
                rows[name] = self._sheet_row(name, row, outlines.get(name, {}), stems[name])
            except InputError as error:
                faults.append(f"{name}: {error}")
        if faults:
            raise InputError("\n".join(faults))
        return [rows[name] for name in self._in_order()]

    def _stems(self) -> dict[str, str]:
        """Name the ticked files' stores. A file keeps the store that it had in this experiment."""
        last = SavedForm.read(self.folder) if self.folder else SavedForm()
        rows = zip(last.rows, last.sheet, strict=False)
        stems = {
            n: stem for n, row in rows if re.fullmatch(r"[\w-]+", stem := str(row.get("name")))
        }
        for name in (each for each in self.ticked if each not in stems):
            taken = {each.casefold() for each in stems.values()}
            names = (stem_for(name) + f"-{n}" * (n > 1) for n in count(1))
            stems[name] = next(each for each in names if each.casefold() not in taken)
        return stems

    def _options(self, name: str, row: Typed, outlines: Typed) -> Typed:
        typed = overriding(self.inherited(name), _filled(row))
        if outlines and not typed.keys() & {*_OUTLINES, "noise_region"} - outlines.keys():
            typed.pop("mask_scale", None)  # it was for the file that the outlines replace
        return as_options(typed | outlines, self._project.folder)

    def _sheet_row(self, name: str, row: Typed, outlines: Typed, stem: str) -> Typed:
        folder, options = self._project.folder, self._options(name, row, outlines)
        options.pop("workers", None)
        if not str(row.get("condition", "")).strip():
            raise InputError("give its condition, such as control.")
        if "young_modulus" not in options:
            raise InputError("give the stiffness of its gel.")
        Settings.parse(options)
        Exclusion.parse(str(row.get("exclude", "")).strip())
        sought = options.get("bead_depth", "auto") == "auto"
        if sought and self.depth_by in LABELS and not str(row.get(self.depth_by, "")).strip():
            raise InputError(f"give its {self.depth_by}, by which the beads' depth is found.")
        home = RESULTS / "experiment"  # every experiment lies as deep as this
        place = seen_from(home, folder.recording(name))
        labels = {key: str(row.get(key, "")).strip() for key in LABELS}
        return {"path": place, **labels, "name": stem, **relative_to(home, options)}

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
    return store_in(folder, str(row.get("name")))


def _folders() -> list[Path]:
    found = {file.parent for name in (SHEET, _FORM) for file in RESULTS.glob(f"*/{name}")}
    return natural_order(found)


def _new_folder(name: str) -> Path:
    stem = f"experiment-{portable_stem(file_stem(name), _FOLDER_NAME)}" if name else "experiment"
    folders = (RESULTS / f"{stem}{f'-{n}' * (n > 1)}" for n in count(1))
    return next(each for each in folders if not os.path.lexists(each))


def _name_of(folder: Path) -> str:
    return str(SavedForm.read(folder).name or folder.name)


def _title(folder: Path) -> str:
    rows = SavedForm.read(folder).rows.values()
    conditions = ", ".join(dict.fromkeys(str(row.get("condition", "")) for row in rows))
    return f"{_name_of(folder)}: {conditions}" if conditions else _name_of(folder)


def experiments_using(result: ListedResult) -> list[str]:
    """Say for each experiment that uses a result what deleting the result would mean for it."""
    said = []
    for folder in _folders():
        sheet, name = SavedForm.read(folder).sheet, _name_of(folder)
        drawn = {normalised(folder / str(row[k])) for row in sheet for k in _OUTLINES if k in row}
        is_listed = not sheet or any(_store(folder, row) == result.store for row in sheet)
        if result.store.parent == folder:
            said += [
                f"The experiment {name} uses this result. Its numbers stay in the comparison, but "
                "its map, checks and settings are missing until you run the experiment again."
            ] * is_listed
        elif result.store.parent == RESULTS and drawn & {
            Path(str(f)) for f in result.outlines.values()
        }:
            said.append(
                f"The experiment {name} uses this result's outlines. It keeps them until you run "
                "it again, and then goes back to the earlier ones."
            )
    return said


def _copy_result(store: Path, copy: Path) -> None:
    """Copy a finished store, of which the batch then redoes only what has changed."""
    if is_finished(store) and not copy.exists():
        # Without the copy, the recording is merely tracked again.
        with suppress(OSError), draft_folder(copy.parent) as drafts:
            patiently(shutil.copytree(store, drafts / "copy").rename, copy)
