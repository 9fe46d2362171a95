"""Claiming the output, so that nothing is lost, mixed or written by two runs at once."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from tfmseries.errors import (
    CLOSE_IT,
    WORK_IS_KEPT,
    InputError,
    RunError,
    UnreadableError,
    is_held,
    patiently,
)
from tfmseries.filenames import check_output_name, is_clutter
from tfmseries.status import Status
from tfmseries.store import ledger, schema
from tfmseries.store.identity import Identity
from tfmseries.store.locations import filesystem, is_url, remove
from tfmseries.store.locking import locked
from tfmseries.store.reading import root_attrs
from tfmseries.store.schema.writers import Stage
from tfmseries.store.writing import DAMAGE, Store

_OURS = {"zarr.json", schema.LEDGER, *schema.GROUPS}
# The most characters by which the path of a file in a replacement is longer than the store's.
_ROOM = len(".tfmseries-new//zarr.123456789012.partial") + max(
    len(f"{group}/{name}") for group, names in schema.GROUPS.items() for name in names
)


@contextmanager
def claim(
    output: str,
    identity: Identity,
    *,
    overwrite: bool,
    replace_changed: bool,
) -> Iterator[Store]:
    """Yield the store to fill: a new one, or the one that the same command began.

    An earlier result stays in place until its replacement, built beside it, is whole. If the
    input is refused, an unfinished store is kept only if it has work that would be lost. The same
    command then continues it, and any other may replace it.
    """
    if not is_url(output):
        check_output_name(output, _ROOM)
    output = output.rstrip("/") if is_url(output) else str(Path(output).resolve())
    _check_literal(output)
    _check_apart(output, identity.sources)
    with ExitStack() as holding:
        try:
            holding.enter_context(locked(_beside(output, "lock"), output))
            _finish_swap(output)
            target = _choose_target(output, identity, overwrite, replace_changed)
            begun = root_attrs(target)
            if begun is None or identity.differences(begun):
                _begin(target, identity, begun or {})
            elif begun.get("refused"):
                Store(target).update(refused=False)
        except InputError:
            raise
        except Exception as error:  # each object store has errors of its own
            raise _unwritable(output, error) from error
        try:
            yield Store(target)
            if target != output:
                filesystem(output)[0].pipe_file(filesystem(_beside(output, "swap"))[1], b"")
                _finish_swap(output)
        except InputError as error:
            unreadable = isinstance(error, UnreadableError)
            if _set_aside(target, output, unreadable=unreadable) and unreadable:
                raise UnreadableError(f"{error} {WORK_IS_KEPT}") from error
            raise
        except PermissionError as error:
            raise _unwritable(output, error) from error
        except OSError as error:
            raise RunError(f"{output} cannot be written: {error.strerror or error}") from error
        except MemoryError as error:
            raise RunError(
                "memory ran out. Close other programs, or use fewer --workers"
            ) from error


def delete_store(store: Path) -> None:
    """Delete a local store, unless a run is writing it or it also holds other files."""
    output = str(store.resolve())
    _check_literal(output)
    if root_attrs(output) is None:
        raise InputError(f"{store} is not a tfmseries store, so it is not deleted.")
    try:
        with locked(_beside(output, "lock"), output):
            if foreign := sorted(_names_in(output) - _OURS):
                raise InputError(
                    f"{store} also holds {', '.join(foreign)}, so it is not deleted. "
                    "Move that out first."
                )
            _remove(_move_away(output))
    except OSError as error:
        advice = f" {CLOSE_IT}." * is_held(error)
        raise InputError(
            f"{store} cannot be deleted: {error.strerror or error}.{advice}"
        ) from error


def _names_in(output: str) -> set[str]:
    system, path = filesystem(output)
    names = {PurePosixPath(entry).name for entry in system.ls(path, detail=False)}
    # Zarr's own half-written files end in .partial.
    return {name for name in names if not (name.endswith(".partial") or is_clutter(name))}


def _begin(target: str, identity: Identity, begun: Mapping[str, Any]) -> None:
    """Make an empty store, or take over the tracking of a replacement that was given up."""
    attrs, keys = identity.attrs(), begun.get("stage_keys", {})
    same = ("tfmseries_version", "input_fingerprint")
    if Stage.MEASURE in keys and all(begun[name] == attrs[name] for name in same):
        kept = ledger.keep_only(
            store := Store(target), (Stage.SCREEN, Stage.REFERENCE, Stage.MEASURE)
        )
        store.hand_over(attrs | {"stage_keys": kept})
    else:
        _remove(target)
        Store.create(target, attrs)


def _set_aside(target: str, output: str, *, unreadable: bool) -> bool:
    """Mark the store of a refused run, or remove it if nothing is lost. Tell whether work is kept.

    A store that cannot be reached is left alone: it may be on the drive that has dropped out.
    """
    with suppress(OSError, RunError):
        if (attrs := root_attrs(target)) is None:
            return True
        if attrs["complete"]:
            return False
        store, key = Store(target), ledger.key_in(target, Stage.MEASURE)
        is_copy = target != output and key == ledger.key_in(output, Stage.MEASURE)
        spare = is_copy and not unreadable and (root_attrs(output) or {}).get("complete")
        if spare or not _has_vectors(store):
            _remove(target)
            return False
        store.update(refused=True)
    return True


def _has_vectors(store: Store) -> bool:
    """Tell whether any frame has been measured with success."""
    if not store.has("displacement/status"):
        return False
    try:
        return bool((store.read("displacement", "status") == Status.SOLVED).any())
    except DAMAGE:  # one chunk, among others that may be sound
        return True


def _unwritable(output: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    advice = "Mend that, or choose another -o."
    if isinstance(error, OSError) and is_held(error):
        advice = f"{CLOSE_IT}, and run the same command again. Otherwise choose another -o."
    return InputError(f"{output} cannot be written: {cause}. {advice}")


def _choose_target(output: str, identity: Identity, overwrite: bool, replace_changed: bool) -> str:
    system, path = filesystem(output)
    if not system.exists(path):
        return output
    names = _names_in(output)
    stored = root_attrs(output)
    if stored is None:
        if names or system.isfile(path):
            raise InputError(
                f"{output} exists and is not a tfmseries store, so it is never replaced. "
                "Choose another -o."
            )
        return output
    changes = identity.differences(stored)
    if not changes and not (overwrite and stored["complete"]):
        return output
    if not (overwrite or replace_changed or (stored.get("refused") and not stored["complete"])):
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


def _check_literal(output: str) -> None:
    """fsspec expands patterns when it deletes, and reads `::` as a chain of file systems."""
    if found := re.search(r"[*?\[]|::" if is_url(output) else "::", output):
        raise InputError(
            f"{output} cannot be an output: the '{found[0]}' in it would be read as a pattern, and "
            "could match other results. Choose a name without it."
        )


def _check_apart(output: str, inputs: list[str]) -> None:
    other = _spelled_out(output)
    for name in inputs:
        one = _spelled_out(name)
        if one.is_relative_to(other) or other.is_relative_to(one):
            raise InputError(
                f"the output {output} would change the input {name}. Choose another -o."
            )


def _spelled_out(location: str) -> PurePath:
    """Return a path that is the same however a place is named, as by a link or by `file://`."""
    system, path = filesystem(location)
    if "file" in system.protocol:
        return Path(path).resolve()
    return PurePosixPath(system.unstrip_protocol(path))


def _finish_swap(output: str) -> None:
    """Put the new store in the old one's place, if a mark says that it is whole.

    Each step can be repeated, so a run that is killed in between leaves it to the next.
    """
    system, mark = filesystem(_beside(output, "swap"))
    if not system.exists(mark):
        return
    new = _beside(output, "new")
    if (root_attrs(new) or {}).get("complete"):
        if is_url(output):  # no renaming there; the root goes last, and makes it a store
            source, target = filesystem(new)[1], filesystem(output)[1]
            _remove(output)
            for file in sorted(system.find(source), key=lambda name: name == f"{source}/zarr.json"):
                system.cp_file(file, target + file.removeprefix(source))
        else:
            _swap_folders(new, output, Path(mark))
    if not is_url(output) and Path(output).exists():
        with suppress(OSError):  # it is out of the way, and the next swap tries again
            _remove(_beside(output, "old"))
    _remove(new)
    patiently(system.rm_file, mark)


def _swap_folders(new: str, output: str, mark: Path) -> None:
    """Rename the new store to `output`. If a file of either is held, both stay as they were."""
    old = Path(_beside(output, "old"))
    try:
        if Path(output).exists():
            _move_away(output)
        patiently(Path(new).rename, output)
    except OSError:
        if old.exists() and not Path(output).exists():
            patiently(old.rename, output)
        if Path(output).exists():
            mark.unlink()
        raise


def _move_away(output: str) -> str:
    """Rename a store that is to go. Unlike deleting it, this happens wholly or not at all."""
    _remove(old := _beside(output, "old"))
    patiently(Path(output).rename, old)
    return old


def _beside(output: str, role: str) -> str:
    return f"{output}.tfmseries-{role}"


def _remove(location: str) -> None:
    """In an order that never leaves a store that reads as finished, or as somebody else's."""
    system, path = filesystem(location)
    if not system.exists(path):
        return
    if (root_attrs(location) or {}).get("complete"):
        Store(location).update(complete=False)
    for group in (*schema.GROUPS, schema.LEDGER):
        remove(f"{location}/{group}")
    remove(location)
