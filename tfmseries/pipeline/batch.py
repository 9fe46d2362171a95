"""Many recordings on one cluster, and the tables of all of them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tfmseries import summary
from tfmseries.errors import InputError, RunError
from tfmseries.io import results
from tfmseries.io.experiment import TABLES, check_ours
from tfmseries.io.output import new_file
from tfmseries.io.spreadsheets import csv_bytes
from tfmseries.io.store import open_store
from tfmseries.pipeline.recording import process
from tfmseries.pipeline.sheet import Recording, read_recordings
from tfmseries.pipeline.workers import Progress, Workers
from tfmseries.settings import Settings


def running_settings(defaults: Mapping[str, Any]) -> Settings:
    """The options for the cluster. The others are checked with each row, which may complete them."""
    return Settings.parse({name: defaults.get(name) for name in ("workers", "scheduler")})


def run_batch(
    sheet: Path, folder: Path, defaults: Mapping[str, Any], workers: Workers
) -> pd.DataFrame:
    """Bring `folder` up to date with the sheet, and return the table of recordings."""
    recordings = read_recordings(sheet, defaults)
    check_ours(folder)
    progress, rows, frames, beats = workers.progress, [], [], []
    for number, recording in enumerate(recordings, start=1):
        label = f"{number}/{len(recordings)} {recording.name}"
        workers.progress = _prefixed(progress, label)
        store = folder / f"{recording.name}.zarr"
        row = {**_labels(recording), "path": recording.given_path, "store": store.name}
        try:
            process(recording.path, str(store), recording.settings, workers, replace_changed=True)
            tree = open_store(str(store))
            outcome = "failed frames" if summary.any_failed(tree) else "done"
            row |= {"status": outcome, **results.recording_row(tree)}
            row["message"] = " ".join(summary.cautions(tree))
            frames.append(_labelled(results.frame_table(tree), recording))
            beats.append(_labelled(results.beat_table(tree), recording))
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
    for name, content in zip(TABLES, (table, _joined(beats), _joined(frames)), strict=True):
        with new_file(folder / name, overwrite=True) as draft:
            draft.write_bytes(csv_bytes(content))
    return table


def _prefixed(progress: Progress, label: str) -> Progress:
    return lambda stage, done, total: progress(f"{label}: {stage}", done, total)


def _labels(recording: Recording) -> dict[str, Any]:
    return {
        "recording": recording.name,
        "condition": recording.condition,
        "replicate": recording.replicate,
    }


def _labelled(table: pd.DataFrame, recording: Recording) -> pd.DataFrame:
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
