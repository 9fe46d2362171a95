"""What the user has typed for a recording, as options, as a command and as a config file."""

import json
import os
import re
import tomllib
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from tfmseries import units
from tfmseries.app.folder import RESULTS, Folder
from tfmseries.filenames import is_clutter, seen_from, store_in
from tfmseries.io.provenance import MARK
from tfmseries.options.declaration import flag
from tfmseries.options.settings import FILE_OPTIONS, OPTIONS, READING_GROUPS
from tfmseries.store.reading import is_store
from tfmseries.wording import command

Typed = dict[str, str | bool]

# The form names these units, so a bare number is in them.
FORM_UNITS = {
    "young_modulus": "kPa",
    "pixel_size": "um",
    "pixel_height": "um",
    "frame_interval": "s",
    "time_range": "s",
    "event_time": "s",
    "thickness": "um",
    "bead_depth": "um",
}
OFFERED = [name for name in OPTIONS if name not in ("scheduler", "overwrite")]
READING_OPTIONS = [name for group in READING_GROUPS for name in group.declared()]
_NO_FILE = {
    "reference": r"auto|\d+",
    "cells": "auto|none",
    "noise_region": r"[\d.\s-]+(,[\d.\s-]+){3}",
}


def as_options(typed: Mapping[str, str | bool], folder: Folder) -> Typed:
    """Turn the filled-in fields into options. A file that lies outside the folder is refused."""
    options: Typed = {}
    for name in OFFERED:
        value = typed.get(name, "")
        if isinstance(value, str) and (value := value.strip()):
            value = folder.recording(value) if names_a_file(name, value) else with_unit(name, value)
        if value:
            options[name] = value
    return options


def with_unit(name: str, value: str) -> str:
    """Add the unit that the form names to a bare number."""
    return units.with_unit(value, FORM_UNITS.get(name, ""))


def names_a_file(name: str, value: object) -> bool:
    """Say whether an option's value is a file, and not a word, a frame's number or a box."""
    return name in FILE_OPTIONS and not re.fullmatch(_NO_FILE.get(name, ""), str(value))


def relative_to(folder: Path, options: Typed) -> Typed:
    """Name the options' files from another folder, as a config file or a sheet there needs them."""
    return {
        name: seen_from(folder, str(value)) if names_a_file(name, value) else value
        for name, value in options.items()
    }


@dataclass(frozen=True)
class Recipe:
    """One run. Other options or a changed input get another store, so none is ever replaced."""

    source: str
    options: dict[str, Any]
    stem: str

    @property
    def store(self) -> Path:
        """The store that already has this input and these options, or else the first free name."""
        config = self.config(RESULTS)
        stores = (store_in(RESULTS, self.stem + f"-{n}" * (n > 1)) for n in count(1))
        # Windows and macOS take names that differ only in case for the same.
        taken = {each.name.casefold() for each in RESULTS.glob("*")}
        return next(
            each
            for each in stores
            if each.name.casefold() not in taken or _read(each.with_suffix(".toml")) == config
        )

    @property
    def command(self) -> str:
        """The command that does the same in a terminal."""
        words = (
            word
            for name, value in self.options.items()
            for word in ([flag(name)] if value is True else [flag(name), value])
        )
        return command("run", self.source, *words, "-o", self.store.as_posix())

    def config(self, folder: Path) -> str:
        """Return the options as the text of a config file that is to lie in this `folder`."""
        files = [self.source, *(str(v) for k, v in self.options.items() if names_a_file(k, v))]
        notes = [
            f"{_heading(self.source)}\n",
            f"# {MARK}. The inputs were last changed at {_last_change(files)}.\n",
        ]
        lines = (
            f"{flag(name)[2:]} = {json.dumps(value, ensure_ascii=False)}\n"
            for name, value in relative_to(folder, self.options).items()
        )
        return "".join([*notes, *lines])


def stem_for(name: str) -> str:
    """Make a name for a file's results, which is safe in a command and tells folders apart."""
    path = Path(name)
    return (
        re.sub(r"[^\w-]+", "_", "_".join([*path.parent.parts[-2:], path.stem])).strip("_-")[-100:]
        or "recording"
    )


def last_typed(source: str, folder: Folder) -> Typed:
    """Read the options with which this input was last run here."""
    return next(map(typed_in, _configs_of(source, folder)), {})


def typed_in(config: Path) -> Typed:
    """Read the options of a config file among the results. A missing or damaged one has none."""
    with suppress(ValueError):
        table = tomllib.loads(_read(config))
        found = {name.replace("-", "_"): value for name, value in table.items()}
        return {
            name: Path(os.path.normpath(RESULTS / str(value))).as_posix()
            if names_a_file(name, value)
            else value
            if isinstance(value, bool)
            else str(value)
            for name, value in found.items()
        }
    return {}


def earlier_stores(source: str, folder: Folder) -> list[Path]:
    """List the stores into which this input was run here, the newest first."""
    stores = (config.with_suffix(".zarr") for config in _configs_of(source, folder))
    return [store for store in stores if is_store(str(store))]


def _configs_of(source: str, folder: Folder) -> list[Path]:
    configs = folder.place(RESULTS).glob("*.toml")
    own = [each for each in configs if _read(each).startswith(_heading(source) + "\n")]
    return sorted(own, key=lambda each: each.stat().st_mtime, reverse=True)


def _heading(source: str) -> str:
    return f"# Options of tfmseries run, for {json.dumps(source, ensure_ascii=False)}."


def _last_change(names: list[str]) -> str:
    """Give the files' last time of change, and a checksum of the names in those that are folders.

    A folder's own time does not count, since merely looking at it in a file manager can change it.
    """
    places = [Path(name) for name in names]
    listed = sorted(
        each
        for place in places
        if place.is_dir()
        for each in place.iterdir()
        if not is_clutter(each.name)
    )
    last = max((each.stat().st_mtime for each in places + listed if not each.is_dir()), default=0)
    checksum = zlib.crc32(json.dumps([each.name for each in listed]).encode())
    return str(int(last)) + f", in folders with the checksum {checksum}" * bool(listed)


def _read(path: Path) -> str:
    with suppress(OSError, ValueError):
        return path.read_text(encoding="utf-8")
    return ""
