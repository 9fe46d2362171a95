"""Many recordings on one cluster, and the tables of all of them."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from tfmseries.checks.assessment import raised_checks
from tfmseries.errors import CancelledError, InputError, RunError
from tfmseries.execution.progress import Progress
from tfmseries.execution.workers import Workers
from tfmseries.experiment import gel_depths
from tfmseries.experiment.exclusions import with_exclusions
from tfmseries.experiment.sheet import SheetRow, read_rows
from tfmseries.filenames import store_in
from tfmseries.io.output import new_file
from tfmseries.io.sources import refuse_within_movie
from tfmseries.io.tabular import results
from tfmseries.io.tabular.batch_tables import EXCLUSION_COLUMNS, TABLES, check_ours
from tfmseries.io.tabular.writing import csv_bytes
from tfmseries.model.depth import FoundDepth
from tfmseries.options.running import RunningOptions
from tfmseries.options.settings import Settings
from tfmseries.pipeline.run import process
from tfmseries.status import Status
from tfmseries.store.reading import open_store
from tfmseries.store.result import Result

_TURNS = 2  # recordings for each worker, so that few workers wait for the last one

Done = TypeVar("Done")
Job = Callable[[SheetRow, Path, Workers], Done]  # what is done with a recording, in the folder

_log = logging.getLogger("tfmseries")


def running_options(defaults: Mapping[str, Any]) -> RunningOptions:
    """Parse the options for the cluster. The others are checked with each row of the sheet."""
    return Settings.parse({name: defaults.get(name) for name in ("workers", "scheduler")}).running


def run_batch(
    sheet: Path,
    folder: Path | None,
    defaults: Mapping[str, Any],
    workers: Workers,
    depth_by: str | None = None,
) -> pd.DataFrame:
    """Bring `folder` up to date with the sheet, and return the table of recordings.

    Recordings that agree in the column `depth_by` get one depth of the beads, found from them all.
    """
    recordings = read_rows(sheet, defaults)
    if folder is None:
        raise InputError("name the folder for the results, as in -o experiment.")
    refuse_within_movie(folder)
    check_ours(folder)
    depths = _gels_depths(gel_depths.gels_of(recordings, depth_by), folder, workers)
    recordings = [
        gel_depths.at_depth(each, depths[each.name].depth) if each.name in depths else each
        for each in recordings
    ]
    outcomes = _for_each(_run_one, recordings, folder, workers)
    for name, found in depths.items():
        if found.known and outcomes[name].tables:
            outcomes[name].row.update(results.depth_row(found.depth, found.interval))
    tables = _tables(recordings, [outcomes[recording.name] for recording in recordings])
    with ExitStack() as drafts:  # if a table is open in Excel, none is replaced
        for name, content in zip(TABLES, tables, strict=True):
            draft = drafts.enter_context(new_file(folder / name, overwrite=True))
            draft.write_bytes(csv_bytes(content))
    return tables[0]


@dataclass(frozen=True, eq=False)
class _Outcome:
    row: dict[str, Any]
    tables: list[pd.DataFrame]  # of beats, frames and cells; none if the recording failed


def _gels_depths(
    gels: Mapping[str, list[SheetRow]], folder: Path, workers: Workers
) -> dict[str, FoundDepth]:
    """Find the depth of each gel's beads, and return it by the names of its recordings."""
    if not gels:
        return {}
    asked = [each for gel in gels.values() for each in gel if gel_depths.counts_for_its_gel(each)]
    progress = workers.progress
    workers.progress = _prefixed(progress, "Finding the depth")
    evidence = _for_each(_evidence_of, asked, folder, workers)
    workers.progress = progress
    return gel_depths.pooled_depths(gels, evidence)


def _evidence_of(recording: SheetRow, folder: Path, workers: Workers) -> dict[str, Any]:
    try:
        return gel_depths.find_evidence(recording, _store(recording, folder), workers)
    except CancelledError:
        raise
    except Exception as error:  # the others still tell the depth
        _log.warning(f"{recording.name} does not count for its gel's depth: {_cause(error)}")
        return {}


def _for_each(
    job: Job[Done], recordings: list[SheetRow], folder: Path, workers: Workers
) -> dict[str, Done]:
    """Do a job for every recording, and return the outcomes by their names."""
    outcomes, progress = _side_by_side(job, recordings, folder, workers), workers.progress
    for number, recording in enumerate(recordings, start=1):
        if recording.name not in outcomes:
            workers.progress = _prefixed(progress, f"{number}/{len(recordings)} {recording.name}")
            outcomes[recording.name] = job(recording, folder, workers)
    workers.progress = progress
    return outcomes


def _side_by_side(
    job: Job[Done], recordings: list[SheetRow], folder: Path, workers: Workers
) -> dict[str, Done]:
    """Give each worker whole recordings, if there are enough to keep them all busy.

    What is not done here is left to be spread over the workers, one recording at a time.
    """
    new = sum(not _store(each, folder).exists() for each in recordings)
    workers.expect_apart(new // _TURNS)
    outcomes: dict[str, Done] = {}
    if not 0 < _TURNS * workers.count <= len(recordings):
        return outcomes
    workers.check([])
    workers.progress("Recordings", 0, len(recordings))
    with suppress(RunError):  # such as workers that have too little memory for a recording each
        for recording, outcome in workers.map(_run_there, recordings, job, folder, Path.cwd()):
            if outcome is not None:
                outcomes[recording.name] = outcome
            workers.progress("Recordings", len(outcomes), len(recordings))
    return outcomes


def _run_there(recording: SheetRow, job: Job[Done], folder: Path, home: Path) -> Done | None:
    """Run a recording on a worker. Return None if the sheet's paths mean other files there."""
    if Path.cwd() != home:
        return None
    with Workers(RunningOptions(workers=0)) as alone:
        return job(recording, folder, alone)


def _run_one(recording: SheetRow, folder: Path, workers: Workers) -> _Outcome:
    store = _store(recording, folder)
    row: dict[str, Any] = {"path": recording.given_path, "store": store.name}
    try:
        process(recording.path, str(store), recording.settings, workers, replace_changed=True)
        result = Result(open_store(str(store)), str(store))
        row |= {
            "status": "failed frames" if result.count(Status.FAILED) else "done",
            **results.recording_row(result),
        }
        raised = raised_checks(result)
        row["checks"] = " ".join(f"{check.code}:{check.verdict}" for check in raised)
        row["message"] = " ".join(check.message for check in raised)
        kinds = results.beat_table, results.frame_table, results.cell_table
        return _Outcome(row, [kind(result) for kind in kinds])
    except CancelledError:
        raise
    except Exception as error:  # whatever stops one recording must not stop the others
        return _Outcome(row | {"status": "failed", "message": _cause(error)}, [])


def _cause(error: Exception) -> str:
    known = isinstance(error, InputError | RunError)
    return str(error) if known else f"{type(error).__name__}: {error}"


def _store(recording: SheetRow, folder: Path) -> Path:
    return store_in(folder, recording.name)


def _prefixed(progress: Progress, label: str) -> Progress:
    return lambda stage, done, total: progress(f"{label}: {stage}", done, total)


def _tables(recordings: list[SheetRow], outcomes: list[_Outcome]) -> list[pd.DataFrame]:
    """Make the tables that `TABLES` names, with the labels first and the exclusions last."""
    main = pd.DataFrame([each.row for each in outcomes])
    last = main.filter(items=["message", *results.later_columns(main.columns)])
    main = main.drop(columns=last.columns).join(last)
    if recordings[0].exclude is not None:
        main.insert(0, "exclude", [each.exclude for each in recordings])
    tables = [main, *(_joined(outcomes, kind) for kind in range(len(TABLES) - 1))]
    labels = pd.DataFrame([{"recording": each.name} | each.labels for each in recordings])
    taken = {*labels, *EXCLUSION_COLUMNS, *(title for table in tables for title in table)}
    own = pd.DataFrame([each.own for each in recordings], labels.index).rename(
        columns=lambda title: f"{title} (sheet)" if title in taken else title
    )
    tables = [pd.concat([labels.loc[t.index], t, own.loc[t.index]], axis=1) for t in tables]
    return [with_exclusions(table, tables[0]) for table in tables]


def _joined(outcomes: list[_Outcome], kind: int) -> pd.DataFrame:
    """Join the recordings' tables of one kind. The index says which recording a row is from."""
    tables = {n: each.tables[kind] for n, each in enumerate(outcomes) if each.tables}
    filled = {n: table for n, table in tables.items() if len(table)} or dict([*tables.items()][:1])
    return pd.concat(filled).droplevel(1) if filled else pd.DataFrame()
