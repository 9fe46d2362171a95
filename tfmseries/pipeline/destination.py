"""Claiming the output, so that nothing is lost, mixed or written by two runs at once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import filelock
import fsspec

from tfmseries import schema
from tfmseries.errors import InputError
from tfmseries.io.paths import is_url
from tfmseries.io.store import Store, root_attrs
from tfmseries.settings import RESULT_GROUPS, Settings, flag

_OURS = {"zarr.json", *schema.GROUPS}


@contextmanager
def claim(
    output: str,
    attrs: Mapping[str, Any],
    inputs: list[str],
    *,
    overwrite: bool,
    replace_changed: bool,
) -> Iterator[Store]:
    """The store to fill: a new one, or the one that the same command began.

    An earlier result stays in place until its replacement, built beside it, is whole. If the
    input turns out to be unusable, a store that was begun here is removed.
    """
    output = output.rstrip("/") if is_url(output) else str(Path(output).resolve())
    _check_apart(output, inputs)
    with _locked(output):
        _undo_broken_swap(output)
        target = _choose_target(output, attrs, overwrite, replace_changed)
        begun = root_attrs(target)
        fresh = begun is None or bool(differences(begun, attrs))
        if fresh:
            _remove(target)
        try:
            if fresh:
                Store(target).create(attrs)
            yield Store(target)
        except InputError:
            if fresh:
                _remove(target)
            raise
        if target != output:
            _swap(output)


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """In words, what a stored run did otherwise than the wanted one."""
    before = Settings().recorded(*RESULT_GROUPS) | stored["settings"]
    found = [
        f"{flag(name)} was {_shown(before[name])} and is now {_shown(value)}"
        for name, value in wanted["settings"].items()
        if before[name] != value
    ]
    if stored["input_fingerprint"] != wanted["input_fingerprint"]:
        found.append("the input has changed")
    if not found and stored["drawing_fingerprint"] != wanted["drawing_fingerprint"]:
        found.append("the mask, noise region or reference has changed")
    if stored["command"] != wanted["command"]:
        found = [f"it was made by `tfmseries {stored['command']}`"]
    if not stored["complete"] and stored["tfmseries_version"] != wanted["tfmseries_version"]:
        found.append(f"it was begun by version {stored['tfmseries_version']}")
    return found


def _shown(value: object) -> str:
    return "not given" if value is None else str(value)


def _choose_target(
    output: str, attrs: Mapping[str, Any], overwrite: bool, replace_changed: bool
) -> str:
    system, path = _system(output)
    if not system.exists(path):
        return output
    names = {PurePosixPath(entry).name for entry in system.ls(path, detail=False)}
    # Zarr's own half-written files end in .partial; the others are left by file managers.
    names -= {name for name in names if name.endswith((".partial", ".DS_Store", "Thumbs.db"))}
    stored = root_attrs(output)
    if stored is None:
        if names or system.isfile(path):
            raise InputError(
                f"{output} exists and is not a tfmseries store, so it is never replaced. "
                "Choose another -o."
            )
        return output
    changes = differences(stored, attrs)
    if not changes and not (overwrite and stored["complete"]):
        return output
    if not (overwrite or replace_changed):
        raise InputError(
            f"{output} holds another result: {'; '.join(changes)}. "
            "Choose another -o, or add --overwrite to replace it."
        )
    if foreign := sorted(names - _OURS):
        raise InputError(
            f"{output} also holds {', '.join(foreign)}, which --overwrite would delete. "
            "Move that out first, or choose another -o."
        )
    return _beside(output, "new")


def _check_apart(output: str, inputs: list[str]) -> None:
    for name in inputs:
        one, other = (PurePosixPath(n) if is_url(n) else Path(n).resolve() for n in (name, output))
        if one.is_relative_to(other) or other.is_relative_to(one):
            raise InputError(
                f"the output {output} would change the input {name}. Choose another -o."
            )


@contextmanager
def _locked(output: str) -> Iterator[None]:
    """The operating system holds the lock, and lets go of it when a run is killed."""
    lock = filelock.FileLock(_beside(output, "lock"), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another run is writing {output}. Wait, or choose another -o.") from None
    except OSError as error:
        raise InputError(
            f"{output} cannot be written: {error.strerror}. Choose another -o."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _swap(output: str) -> None:
    _move(output, _beside(output, "old"))
    _move(_beside(output, "new"), output)
    _remove(_beside(output, "old"))


def _undo_broken_swap(output: str) -> None:
    system, old = _system(_beside(output, "old"))
    if system.exists(old) and root_attrs(output) is None:
        _move(_beside(output, "old"), output)
    _remove(_beside(output, "old"))


def _beside(output: str, role: str) -> str:
    return f"{output}.tfmseries-{role}"


def _system(location: str) -> tuple[Any, str]:
    system, path = fsspec.url_to_fs(location, use_listings_cache=False)
    return system, path


def _move(source: str, target: str) -> None:
    system, path = _system(source)
    system.mv(path, _system(target)[1], recursive=True)


def _remove(location: str) -> None:
    system, path = _system(location)
    if system.exists(path):
        system.rm(path, recursive=True)
