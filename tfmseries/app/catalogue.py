"""The results in the app's folder: what tells them apart, their names, and deleting one."""

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from tfmseries.app.folder import RESULTS, Folder
from tfmseries.app.recipes import READING_OPTIONS, Typed
from tfmseries.errors import InputError
from tfmseries.io.output import new_file
from tfmseries.io.paths import natural_order
from tfmseries.io.provenance import MARK
from tfmseries.options.settings import Settings
from tfmseries.store.claiming import delete_store
from tfmseries.store.reading import root_attrs

_NOTES = RESULTS / "results.json"
_LONGEST_NAME = 120  # letters
# Outlines are in µm, so they fit a recording only as long as these options stay as they were.
_GEOMETRY = ("position", "pixel_size", "pixel_height", "length_unit", "y_up")


@dataclass(frozen=True)
class ListedResult:
    """A finished store, with the `recording` that it goes back to through any other results."""

    store: Path
    name: str
    recording: Path
    settings: dict[str, Any]  # as recorded; those of reading are from the run that read the file
    made: datetime

    @property
    def outlines(self) -> Typed:
        """The files of outlines that were drawn in the app, as the options `cells` and `mask`."""
        files = {kind: str(self.settings.get(kind)) for kind in ("cells", "mask")}
        return {k: normalised(file).as_posix() for k, file in files.items() if is_drawn(file)}

    def fits(self, options: Typed) -> bool:
        """Say whether its outlines lie in the same place if the recording gets these options."""
        given = Settings.parse({k: v for k, v in options.items() if k in _GEOMETRY}).recorded()
        return all((given[k] or None) == (self.settings.get(k) or None) for k in _GEOMETRY)


class Catalogue:
    """The results of a folder. What their stores do not tell is noted in `results.json`.

    A name is only such a note, so that renaming breaks no sheet, command or other result.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.opened: list[Path] = []  # stores from elsewhere in the folder

    def results(self) -> dict[str, ListedResult]:
        """List the finished stores by their names."""
        results = self._folder.place(RESULTS)
        stores = natural_order([*results.glob("*.zarr"), *results.glob("*/*.zarr")])
        notes, found = self._notes(), dict[str, ListedResult]()
        for store in (*stores, *self.opened):
            if (attrs := self._attrs(store)).get("complete"):
                name = str(notes.get(store.as_posix(), {}).get("name") or _label(store))
                while name in found:
                    name += "′"
                recording, reading = self._origin(store, notes)
                made = datetime.fromtimestamp((store / "zarr.json").stat().st_mtime).astimezone()
                settings = attrs.get("settings", {}) | reading
                found[name] = ListedResult(store, name, recording, settings, made)
        return found

    def name_of(self, store: Path) -> str:
        """Return the name under which a store is listed."""
        return next((n for n, each in self.results().items() if each.store == store), "")

    def recording_of(self, store: Path) -> Path:
        """Return the file that a store goes back to, through any other results."""
        return self._origin(normalised(store), self._notes())[0]

    def corrected(self) -> list[ListedResult]:
        """List the results whose outlines were corrected by hand, the latest correction first."""

        def drawn_at(result: ListedResult) -> tuple[float, datetime]:
            files = filter(Path.exists, (Path(str(each)) for each in result.outlines.values()))
            return max((file.stat().st_mtime for file in files), default=0), result.made

        own = (each for each in self.results().values() if each.store.parent == RESULTS)
        return sorted((each for each in own if each.outlines), key=drawn_at, reverse=True)

    def note_new(self, store: Path, source: Path) -> None:
        """Forget any earlier store of this path, and note what the new one goes back to."""
        before = self._notes()
        notes = {key: note for key, note in before.items() if key != store.as_posix()}
        if source.is_relative_to(RESULTS):  # which may be deleted or replaced later
            notes[store.as_posix()] = _as_note(*self._origin(source, before))
        if notes != before:
            self._write(notes)

    def rename(self, result: ListedResult, name: str) -> str:
        """Give a result another name, and return that as it is kept."""
        name, notes = checked_name(name), self._notes()
        if name != result.name and name in self.results():
            raise InputError(f"Another result is called {name}. Choose another name.")
        notes.setdefault(result.store.as_posix(), {})["name"] = name
        self._write(notes)
        return name

    def made_from(self, result: ListedResult) -> list[ListedResult]:
        """List the results whose input is this one."""
        return [
            each
            for each in self.results().values()
            if normalised(self._attrs(each.store)["inputs"][0]) == result.store
        ]

    def delete(self, result: ListedResult) -> None:
        """Delete a result's store and the file of its settings, and nothing else."""
        store, notes = result.store, self._notes()
        if not store.is_relative_to(RESULTS) or store.resolve() != self._folder.root / store:
            raise InputError(
                f"{store} lies outside {RESULTS} or is a link, so the app does not delete it."
            )
        for each in self.made_from(result):
            origin = _as_note(*self._origin(each.store, notes))
            notes.setdefault(each.store.as_posix(), {}).update(origin)
        delete_store(self._folder.place(store))
        with suppress(OSError, ValueError):
            if MARK in (config := store.with_suffix(".toml")).read_text(encoding="utf-8"):
                config.unlink()
        notes.pop(store.as_posix(), None)
        self._write(notes)

    def _origin(self, store: Path, notes: dict[str, Any]) -> tuple[Path, dict[str, Any]]:
        """Follow a store's input back to the recording. Return it with the options of reading."""
        place, reading, seen = store, dict[str, Any](), set()
        while place not in seen and (attrs := self._attrs(place)):
            seen.add(place)
            note = notes.get(place.as_posix(), {})
            if "recording" in note and isinstance(note.get("reading"), dict):
                return Path(str(note["recording"])), note["reading"]
            source = normalised(attrs["inputs"][0])
            if not (place.is_relative_to(RESULTS) or place == store or self._is_here(source)):
                break  # a store that was copied in stands for its recording
            place, reading = source, _of_reading(attrs.get("settings", {}))
        return place, reading

    def _is_here(self, path: Path) -> bool:
        return self._folder.holds(path) and path.exists()

    def _attrs(self, store: Path) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if self._is_here(store) and store.is_dir():
                return root_attrs(str(store.resolve())) or {}
        return {}

    def _notes(self) -> dict[str, dict[str, Any]]:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            notes = json.loads(self._folder.place(_NOTES).read_bytes())["results"]
            return {store: note for store, note in notes.items() if isinstance(note, dict)}
        return {}

    def _write(self, notes: dict[str, dict[str, Any]]) -> None:
        with new_file(self._folder.place(_NOTES), overwrite=True) as draft:
            draft.write_text(json.dumps({"origin": MARK, "results": notes}, indent=1), "utf-8")


def checked_name(typed: str) -> str:
    """Return a name on one line. Raise `InputError` if it is empty or very long."""
    name = " ".join("".join(c if c.isprintable() else " " for c in typed).split())
    if not 0 < len(name) <= _LONGEST_NAME:
        raise InputError(f"Enter a name of 1 to {_LONGEST_NAME} letters.")
    return name


def is_drawn(file: object) -> bool:
    """Say whether an option's value is a file of outlines that were drawn in the app."""
    path = normalised(str(file))
    return path.parent == RESULTS and bool(re.search(r"-corrected-\d+\.csv$", path.name))


def normalised(name: str | Path) -> Path:
    """Return a path without the steps up and down that a sheet's paths have."""
    return Path(os.path.normpath(name))


def _of_reading(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name in READING_OPTIONS}


def _as_note(recording: Path, reading: dict[str, Any]) -> dict[str, Any]:
    return {"recording": recording.as_posix(), "reading": reading}


def _label(store: Path) -> str:
    if store.is_relative_to(RESULTS):
        return store.relative_to(RESULTS).with_suffix("").as_posix()
    return store.as_posix()
