"""Many recordings on one cluster, and the tables of all of them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tfmseries.checks.assessment import any_failed, raised_checks
from tfmseries.errors import InputError, RunError
from tfmseries.execution.workers import Progress, Workers
from tfmseries.experiment.sheet import SheetRow, read_rows
from tfmseries.io.output import new_file
from tfmseries.io.tabular import results
from tfmseries.io.tabular.batch_tables import TABLES, check_ours
from tfmseries.io.tabular.writing import csv_bytes
from tfmseries.options.running import RunningOptions
from tfmseries.options.settings import Settings
from tfmseries.pipeline.run import process
from tfmseries.store.reading import open_store


def running_options(defaults: Mapping[str, Any]) -> RunningOptions:
    """The options for the cluster. The others are checked with each row, which may complete them."""
    return Settings.parse({name: defaults.get(name) for name in ("workers", "scheduler")}).running


def run_batch(
    sheet: Path, folder: Path, defaults: Mapping[str, Any], workers: Workers
) -> pd.DataFrame:
    """Bring `folder` up to date with the sheet, and return the table of recordings."""
    recordings = read_rows(sheet, defaults)
    check_ours(folder)
    progress, rows, frames, beats, cells = workers.progress, [], [], [], []
    for number, recording in enumerate(recordings, start=1):
        label = f"{number}/{len(recordings)} {recording.name}"
        workers.progress = _prefixed(progress, label)
        store = folder / f"{recording.name}.zarr"
        row = {**_labels(recording), "path": recording.given_path, "store": store.name}
        try:
            process(recording.path, str(store), recording.settings, workers, replace_changed=True)
            tree = open_store(str(store))
            outcome = "failed frames" if any_failed(tree) else "done"
            row |= {"status": outcome, **results.recording_row(tree)}
            raised = raised_checks(tree)
            row["checks"] = " ".join(f"{check.code}:{check.verdict}" for check in raised)
            row["message"] = " ".join(check.message for check in raised)
            frames.append(_labelled(results.frame_table(tree), recording))
            beats.append(_labelled(results.beat_table(tree), recording))
            cells.append(_labelled(results.cell_table(tree), recording))
        except Exception as error:  # whatever stops one recording must not stop the others
            cause = (
                str(error)
                if isinstance(error, InputError | RunError)
                else f"{type(error).__name__}: {error}"
            )
            row |= {"status": "failed", "message": cause}
        rows.append(row)
    workers.progress = progress
    table = pd.DataFrame(rows)
    table["message"] = table.pop("message")
    for name, content in zip(TABLES, (table, *map(_joined, (beats, frames, cells))), strict=True):
        with new_file(folder / name, overwrite=True) as draft:
            draft.write_bytes(csv_bytes(content))
    return table


def _prefixed(progress: Progress, label: str) -> Progress:
    return lambda stage, done, total: progress(f"{label}: {stage}", done, total)


def _labels(recording: SheetRow) -> dict[str, Any]:
    return {
        "recording": recording.name,
        "condition": recording.condition,
        "replicate": recording.replicate,
    }


def _labelled(table: pd.DataFrame, recording: SheetRow) -> pd.DataFrame:
    labels = _labels(recording)
    return table.assign(**labels)[[*labels, *table.columns]]


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    tables = list(tables)
    filled = [table for table in tables if len(table)] or tables[:1]
    return (
        pd.concat(filled)
        if filled
        else pd.DataFrame(columns=["recording", "condition", "replicate"])
    )
