"""The group `stages`: each stage's key and record, by which its work is found again."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from tfmseries.store import records, schema
from tfmseries.store.locations import filesystem, is_url, remove
from tfmseries.store.reading import root_attrs
from tfmseries.store.schema.writers import Stage, writer_of
from tfmseries.store.writing import DAMAGE, Store

GROUP = schema.LEDGER
_NO_KEY = ""  # of a stage whose files are being replaced, so that they are never taken for its work


def key_in(location: str, stage: Stage) -> str | None:
    """Return the key under which the store at `location` began a stage, if it did."""
    with suppress(OSError, *DAMAGE):
        return (root_attrs(location) or {}).get("stage_keys", {}).get(stage)
    return None


def begin(store: Store, stage: Stage, key: str, donors: list[str]) -> None:
    """Enter a stage under `key`, with whatever one of the `donors` did under the same key."""
    keys = store.attrs().get("stage_keys", {})
    if keys.get(stage) == key:
        return
    donor = next((each for each in donors if key_in(each, stage) == key), None)
    # A store from before there were keys keeps its blocks, for which its identity vouches.
    if stage in keys or donor:
        store.update(complete=False, stage_keys=keys | {stage.value: _NO_KEY})
        _discard(store, stage)
    if donor:
        _open(store)
        _copy(donor, store.location, stage)
        if key_in(donor, stage) != key:  # another run has replaced it meanwhile
            _discard(store, stage)
    store.update(stage_keys=keys | {stage.value: key})


def keep_only(store: Store, stages: Collection[Stage]) -> dict[str, str]:
    """Delete the work of all other stages, and the pictures. Return the keys of those that stay."""
    keys = store.attrs()["stage_keys"]
    kept = {stage: key for stage, key in keys.items() if stage in stages}
    store.update(complete=False, stage_keys=dict.fromkeys(keys, _NO_KEY) | kept)
    for stage in [None, *(each for each in Stage if each not in stages)]:
        _discard(store, stage)
    return kept


def close(store: Store, stage: Stage, record: object) -> None:
    """Keep the record of a stage that is done, with the list of the variables that it wrote."""
    written = [path for path in _paths(store.location, stage) if not path.startswith(GROUP)]
    data = np.frombuffer(records.to_bytes((written, record)), np.uint8)
    _open(store)
    store.put_bytes(GROUP, stage, data)


def finished(store: Store, stage: Stage) -> Any:
    """Return the record of a stage that is done and whose chunks are all sound, or else None."""
    try:
        written, record = records.from_bytes(store.read(GROUP, stage).tobytes(), store)
    except Exception:  # a damaged archive can raise almost anything
        return None
    for path in written:
        group, name = path.split("/")
        if not (store.has(group) if name == "zarr.json" else store.holds(group, name)):
            return None
    return record


def _open(store: Store) -> None:
    if not store.has(GROUP):
        store.put_group(GROUP, {}, {})


def _paths(location: str, stage: Stage | None) -> list[str]:
    """List a stage's arrays, and the descriptions of its groups, as `group/name`.

    None stands for what no stage writes, which is the pictures.
    """
    system, root = filesystem(location)
    found = [f"{GROUP}/{stage}"] if system.exists(f"{root}/{GROUP}/{stage}") else []
    for group, declared in schema.GROUPS.items():
        if system.exists(f"{root}/{group}"):
            ours = {"zarr.json", *schema.COORDINATES, *declared}
            names = {
                PurePosixPath(each).name for each in system.ls(f"{root}/{group}", detail=False)
            }
            found += [f"{group}/{n}" for n in sorted(names & ours) if writer_of(group, n) == stage]
    return found


def _copy(donor: str, location: str, stage: Stage) -> None:
    """Copy a stage's files. One that cannot be read is left out, and so will be made anew."""
    (source, old), (target, new) = filesystem(donor), filesystem(location)
    files: list[str] = []
    with suppress(OSError):
        files += (file for path in _paths(donor, stage) for file in source.find(f"{old}/{path}"))
    for file in files:
        try:
            data = source.cat_file(file)
        except OSError:
            continue
        copy = new + file.removeprefix(old)
        if not is_url(location):
            target.makedirs(str(PurePosixPath(copy).parent), exist_ok=True)
        target.pipe_file(copy, data)


def _discard(store: Store, stage: Stage | None) -> None:
    """Delete a stage's arrays, and its groups with whatever later stages have added to them."""
    for path in _paths(store.location, stage):
        remove(f"{store.location}/{path.removesuffix('/zarr.json')}")
