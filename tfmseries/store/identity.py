"""Whether a store is the one that a command would make."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from tfmseries.options.declaration import flag
from tfmseries.options.reading import PictureOptions
from tfmseries.options.settings import Settings
from tfmseries.store import schema
from tfmseries.version import NUMERICS, VERSION

# Raised whenever what a fingerprint covers changes. A store that does not record it has version 1.
FINGERPRINT_VERSION = 3
_MOST_NAMES = 20  # the root's attributes are read before every write, so they stay small


@dataclass(frozen=True)
class Fingerprints:
    """Digests of the input, and of the mask, noise region and reference."""

    input_fingerprint: str
    drawing_fingerprint: str


@dataclass(frozen=True, eq=False)
class Identity:
    """`fingerprints` takes a version, so that a store is compared in the way that it was made."""

    command: str
    settings: Mapping[str, Any]
    names: list[str]  # of the inputs, as they were typed
    sources: list[str]  # where the files and stores that are read really are
    fingerprints: Callable[[int], Fingerprints]

    @property
    def input_fingerprint(self) -> str:
        """The digest of the input."""
        return self.fingerprints(FINGERPRINT_VERSION).input_fingerprint

    def attrs(self) -> dict[str, Any]:
        """Return the root attributes of a new store."""
        names = self.names
        return {
            "format_version": schema.FORMAT_VERSION,
            "tfmseries_version": VERSION,
            "numerics_version": NUMERICS,
            "fingerprint_version": FINGERPRINT_VERSION,
            "command": self.command,
            "inputs": names
            if len(names) <= _MOST_NAMES
            else [*names[:2], f"{len(names) - 3} more", names[-1]],
            **self.record(),
            **asdict(self.fingerprints(FINGERPRINT_VERSION)),
        }

    def record(self) -> dict[str, Any]:
        """Return those of them that another picture of the cell changes."""
        # One of each numbered series stands for all of it.
        series = {series_name(source): source for source in reversed(self.sources)}
        few = len(self.sources) <= _MOST_NAMES
        return {
            "settings": dict(self.settings),
            "sources": self.sources if few else sorted(series.values()),
        }

    def differences(self, stored: Mapping[str, Any]) -> list[str]:
        """Say in words what a stored run did otherwise than this one would."""
        if stored["command"] != self.command:
            return [f"it was made by `tfmseries {stored['command']}`"]
        before = Settings().recorded() | stored["settings"]
        found = [
            f"{flag(name)} was {_shown(before[name])} and is now {_shown(value)}"
            for name, value in self.settings.items()
            if before[name] != value and name not in PictureOptions.declared()
        ]
        if (version := stored.get("fingerprint_version", 1)) > FINGERPRINT_VERSION:
            return [*found, f"it was made by the later version {stored['tfmseries_version']}"]
        now = self.fingerprints(version)
        if version == 2 and not asdict(now).items() <= stored.items():
            now = self.fingerprints(3)  # the same, but for what a file manager has left since
        if stored["input_fingerprint"] != now.input_fingerprint:
            found.append("the input has changed")
        if not found and stored["drawing_fingerprint"] != now.drawing_fingerprint:
            found.append(
                "the mask, noise region or reference has changed, or the file of cells or of stimuli"
            )
        if not stored["complete"] and numerics_of(stored) != NUMERICS:
            found.append("it was begun by a version whose numerics differ, and cannot be continued")
        return found


def numerics_of(attrs: Mapping[Any, Any]) -> int:
    """Return the version of the numerics that a store's root attributes name."""
    return int(attrs.get("numerics_version", 1))


def series_name(name: str) -> str:
    """Return a name that is the same for all files of a numbered series."""
    return re.sub(r"[0-9]+", "#", name.casefold())


def _shown(value: object) -> str:
    return "not given" if value is None else str(value)
