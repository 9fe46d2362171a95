"""All that the app knows and does. Pages only show it, so closing one loses nothing."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import tfmseries
from tfmseries.app.catalogue import Catalogue, ListedResult, normalised
from tfmseries.app.folder import RESULTS, Folder
from tfmseries.app.inspection import LAYOUT, Inspection
from tfmseries.app.recipes import (
    Recipe,
    Typed,
    as_options,
    earlier_stores,
    last_typed,
    stem_for,
    typed_in,
)
from tfmseries.app.tasks import Queue, Task
from tfmseries.errors import InputError
from tfmseries.inversion.methods import METHODS
from tfmseries.io.output import new_file
from tfmseries.options.settings import OPTIONS, SOLVING_GROUPS, Settings, overriding
from tfmseries.views.dashboard.state import State
from tfmseries.views.recording import Recording
from tfmseries.views.sources import Opener, open_recording

DEMO = "demo-cell.tif"
_DEMO_FRAMES = 120
_SOLVING = [name for group in SOLVING_GROUPS for name in group.declared()]


@dataclass
class Entry:
    """A recording that the user has looked at."""

    name: str
    typed: Typed = field(default_factory=dict)
    inspection: Task | None = None
    preview: Task | None = None
    previewed: Typed = field(default_factory=dict)  # the options of the preview


class Project:
    """The state of the app: the files that were opened, their settings, and the work under way."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.step = folder, ""
        self.entries: dict[str, Entry] = {}
        self.chosen: Entry | None = None
        self.tasks: list[Task] = []  # the long ones, until the user dismisses them
        self.dashboard = State()
        self.finished = 0  # counts the results, so that a page notices a new one
        self.catalogue = Catalogue(folder)
        self._looking, self._working = Queue(), Queue()

    def entry(self, name: str) -> Entry:
        """Return a file's entry, which starts with the settings of the file's last run."""
        if name not in self.entries:
            self.entries[name] = entry = Entry(name)
            with suppress(InputError):
                entry.typed = last_typed(self.folder.recording(name), self.folder)
        return self.entries[name]

    def choose(self, name: str) -> None:
        """Look at a file, or look again after its position, crop or interleaving was chosen."""
        self.chosen = entry = self.entry(name)
        entry.inspection = self._looking.add(f"Looking at {name}", partial(self._inspect, entry))

    def choose_demo(self) -> None:
        """Look at the demo's movie, which is simulated first if it is not in the folder."""
        self.chosen = entry = self.entry(DEMO)
        entry.inspection = self._looking.add(
            "Simulating a beating cell", partial(self._demo, entry)
        )

    def _demo(self, entry: Entry, **watching: Any) -> Inspection:
        if not (path := self.folder.place(DEMO)).exists():
            tfmseries.simulate("beating", path, frames=_DEMO_FRAMES, with_cell=True)
        entry.typed = {"young_modulus": "10", "channel": "0"} | entry.typed
        return self._inspect(entry)

    def _inspect(self, entry: Entry, **watching: Any) -> Inspection:
        position = str(entry.typed.get("position", "")) or None
        layout = {name: text for name in LAYOUT if (text := str(entry.typed.get(name, "")).strip())}
        inspection = Inspection.of(self.folder.recording(entry.name), position, **layout)
        if channel := inspection.bead_channel():
            entry.typed.setdefault("channel", channel)
        return inspection

    def recipe(self, entry: Entry) -> Recipe:
        """Turn what was typed into a run. Raise `InputError` for options that cannot be used."""
        options = as_options(entry.typed, self.folder)
        if "young_modulus" not in options:
            raise InputError(
                "Enter the stiffness of the gel: its Young's modulus, such as 10 kPa. Every force "
                "is in proportion to it."
            )
        Settings.parse(options)
        self.folder.place(RESULTS)
        return Recipe(self.folder.recording(entry.name), options, stem_for(entry.name))

    def preview(self, entry: Entry) -> None:
        """Start to compute one frame, in place of any preview that is under way."""
        recipe = self.recipe(entry)
        if entry.preview is not None:
            entry.preview.cancel.set()
        work = partial(tfmseries.preview, recipe.source, None, **recipe.options)
        entry.previewed, entry.preview = dict(entry.typed), self._looking.add("Previewing", work)

    def run(self, entry: Entry) -> None:
        """Start to analyse a whole recording."""
        self.start(f"Analysing {entry.name}", partial(self._run, self.recipe(entry)))

    def apply_outlines(self, recording: Recording, kind: str, table: str) -> None:
        """Solve a result's displacement anew, with these outlines as its `cells` or its `mask`."""
        store, attrs = Path(recording.tree.encoding["source"]), recording.tree.attrs
        source = str(store)
        names = _SOLVING
        if METHODS[attrs["settings"]["method"]].fits_images:
            names, source = list(OPTIONS), self._input_of(recording)
        typed = _typed_for(recording, names)
        if "young_modulus" not in typed:
            raise InputError(
                "This result has no traction. Choose it as the file, and run it first."
            )
        stem = f"{store.stem.partition('-corrected')[0]}-corrected"
        files = (self.folder.place(RESULTS) / f"{stem}-{n}.csv" for n in count(1))
        with new_file(
            outlines := next(each for each in files if not each.exists()), overwrite=False
        ) as draft:
            draft.write_text(table, encoding="utf-8")
        typed[kind] = str(outlines)
        if not typed.keys() & {"mask", "cells", "noise_region"} - {kind}:
            typed.pop("mask_scale", None)
        recipe = Recipe(self.folder.recording(source), as_options(typed, self.folder), stem)
        self.start(f"Applying the outlines to {recording.name}", partial(self._run, recipe))
        for entry in self._entries_of(store):  # so that a later run has them too
            entry.typed[kind] = outlines.as_posix()

    def rerun(self, recording: Recording, changes: dict[str, str]) -> None:
        """Run a result's input again with these options in place of its own, into a new result."""
        store = Path(recording.tree.encoding["source"])
        source = self.folder.recording(self._input_of(recording))
        # As they were typed, if that is known, so that step 2 shows this very run afterwards.
        own = [each for each in earlier_stores(source, self.folder) if each.samefile(store)]
        typed = typed_in(own[0].with_suffix(".toml")) if own else _typed_for(recording, OPTIONS)
        given, dropped = {k: v for k, v in changes.items() if v}, dict.fromkeys(changes, "")
        options = as_options(overriding(typed | dropped, given), self.folder)
        stem = f"{store.stem.partition('-corrected')[0]}-corrected"
        recipe = Recipe(source, options, stem if "-corrected" in store.stem else stem_for(source))
        self.start(
            f"Analysing {recording.name} again",
            partial(self._run, recipe, [store], self.dashboard.tab),
        )
        for entry in self._entries_of(store):  # so that a later run or batch has them too
            changed = overriding(entry.typed | dropped, given)
            entry.typed.clear()  # an open page may hold this dictionary
            entry.typed.update(changed)

    def _input_of(self, recording: Recording) -> str:
        first, *others = recording.tree.attrs["inputs"]
        if others or not self.folder.permits(first := normalised(first).as_posix()):
            raise InputError("This needs the recording itself, which is not in the app's folder.")
        return str(first)

    def _entries_of(self, store: Path) -> list[Entry]:
        recording = self.catalogue.recording_of(store)
        return [self.entry(name) for name in self.folder.names() if Path(name) == recording]

    def _run(
        self, recipe: Recipe, also: Sequence[Path] = (), tab: str = "", **watching: Any
    ) -> None:
        self.folder.place(RESULTS)
        if not (store := recipe.store).exists():
            self.catalogue.note_new(store, normalised(recipe.source))
        with new_file(store.with_suffix(".toml"), overwrite=True) as draft:
            draft.write_text(recipe.config(RESULTS), encoding="utf-8")
        earlier = [
            each for each in (*also, *earlier_stores(recipe.source, self.folder)) if each != store
        ]
        tfmseries.run(recipe.source, store, reuse=earlier, **recipe.options, **watching)
        self.show(store, tab)

    def start(self, title: str, work: Callable[..., Any]) -> Task:
        """Queue a long piece of work, whose progress every page shows."""
        self.tasks = [
            *(each for each in self.tasks if each.going),
            task := self._working.add(title, work),
        ]
        return task

    def select(self, store: Path, tab: str = "") -> None:
        """Make this store the one that step 3 shows."""
        if not store.is_relative_to(RESULTS) and store not in self.catalogue.opened:
            self.catalogue.opened.append(store)
        state = self.dashboard
        state.first, state.second, state.tab = self.catalogue.name_of(store), "", tab
        state.frame = state.place = None

    def show(self, store: Path, tab: str = "") -> None:
        """Select a store, and have the open pages turn to it."""
        self.select(store, tab)
        if self.step == "Settings":
            self.step = "Results"
        self.finished += 1

    def results(self) -> dict[str, Opener]:
        """List the finished stores by name, each with a function that opens it."""
        return {name: partial(self._open, each) for name, each in self.catalogue.results().items()}

    def _open(self, result: ListedResult) -> Recording:
        store = self.folder.place(result.store)
        return open_recording(store, result.name, permit=self.folder.permits)

    def rename(self, result: ListedResult, name: str) -> None:
        """Give a result another name."""
        self.dashboard.rename(result.name, self.catalogue.rename(result, name))

    def delete(self, result: ListedResult) -> None:
        """Delete a result, unless work is going on that may be reading it."""
        if any(task.going for task in self.tasks):
            raise InputError("Wait for the work that is going on, or cancel it. Then delete this.")
        if result not in self.catalogue.results().values():
            raise InputError(f"{result.name} has changed meanwhile. Open this step again.")
        self.catalogue.delete(result)
        self.dashboard.rename(result.name, "")


def _typed_for(recording: Recording, names: Collection[str]) -> Typed:
    """Return those of a result's options that are named and not at their default, as if typed."""
    usual = Settings().recorded()
    return {
        name: value if isinstance(value, bool) else str(value)
        for name, value in recording.tree.attrs["settings"].items()
        if name in names and value is not None and value != usual[name]
    }
