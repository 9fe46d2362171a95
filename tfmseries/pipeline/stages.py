"""Running a stage, unless its result is already in this store or in an earlier one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Concatenate, ParamSpec, TypeVar

from tfmseries.execution.workers import Workers
from tfmseries.store import ledger, records
from tfmseries.store.manifest import listed_arrays
from tfmseries.store.schema.writers import Stage
from tfmseries.store.writing import Store
from tfmseries.version import NUMERICS, VERSION

Arguments = ParamSpec("Arguments")
Record = TypeVar("Record")

_CHECKING = "Checking earlier work"


@dataclass(frozen=True, eq=False)
class Stages:
    """Runs stages into `store`, and copies those that one of the `donors` has already done."""

    store: Store
    workers: Workers
    donors: list[str]

    def run(
        self,
        stage: Stage,
        function: Callable[Concatenate[Store, Workers, Arguments], Record],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> Record:
        """Return `function(store, workers, *arguments)`, computing it only if it is not stored.

        The stage's key is a digest of the arguments themselves. So a stage can depend on nothing
        that its key does not cover. The store that it gets lets it write only its own variables.
        """
        key = _key(stage, *arguments, **named)
        ledger.begin(self.store, stage, key, self.donors)
        record: Record | None = ledger.finished(self.store, stage)
        if record is None:
            record = function(self.store.of_stage(stage, key), self.workers, *arguments, **named)
            ledger.close(self.store, stage, record)
        return record

    def has_begun(self, stage: Stage, *arguments: object) -> bool:
        """Tell whether this store or a donor has work of a stage with these arguments."""
        stores = self.store.location, *self.donors
        return _key(stage, *arguments) in (ledger.key_in(each, stage) for each in stores)


def _key(stage: Stage, *arguments: object, **named: object) -> str:
    return records.digest((stage, VERSION, NUMERICS, arguments, named))


def unfinished(
    store: Store, group: str, names: Sequence[str], blocks: list[range], workers: Workers
) -> list[range]:
    """Return the blocks in which any of these variables is absent or damaged."""
    checked = workers.over_blocks(_CHECKING, _holds_block, blocks, store, group, list(names))
    return sorted((block for block, sound in checked if not sound), key=lambda b: b.start)


def is_intact(store: Store, workers: Workers) -> bool:
    """Tell whether a store that was finished still has all that it had then."""
    workers.progress(_CHECKING, 0, 0)
    paths = list(listed_arrays(store.location))
    return bool(paths) and all(sound for _, sound in workers.map(_holds_array, paths, store))


def _holds_block(frames: range, store: Store, group: str, names: Sequence[str]) -> bool:
    return all(store.holds(group, name, frames) for name in names)


def _holds_array(path: str, store: Store) -> bool:
    group, name = path.split("/")
    return store.has(group) and store.holds(group, name)
