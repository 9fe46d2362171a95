"""What a command says when it has finished: the result, the warnings, and what to do next."""

from collections import Counter
from pathlib import Path

import pandas as pd
import typer

from tfmseries import summary
from tfmseries.checks.assessment import cautions
from tfmseries.cli.exit_codes import SOME_FAILED
from tfmseries.cli.printing import complain, show
from tfmseries.io.tabular.batch_tables import TABLES
from tfmseries.io.tabular.labels import Exclusion
from tfmseries.io.tabular.results import DEPTH_COLUMNS
from tfmseries.status import Status
from tfmseries.store.reading import open_store
from tfmseries.store.result import Result
from tfmseries.units import DepthRange
from tfmseries.wording import Lines, command, counted, first_few

_OPTIONAL = ("replicate", "pair", "dose", "exclude", "position", "mask")


def of_run(store: str, *extra: tuple[str, str]) -> None:
    """Print a run's summary, next steps and warnings. Exit with an error if a frame failed."""
    result = Result(open_store(store), store)
    advice = [command("run", store, "--young-modulus", "MODULUS", "-o", "traction.zarr")]
    if result.solved:
        advice = [command("view", store), command("export", store, "-o", "results.xlsx")]
        from_movie = "sharpness" in result.displacement
        if from_movie and result.settings.solving.method.method == "bl2":
            advice.append("For sharper maps, run the movie with --method image and another -o.")
    show([*summary.describe(result), *extra, ("Wrote", store), *(("Next", a) for a in advice)])
    for caution in cautions(result):
        complain("Warning", caution)
    if result.count(Status.FAILED):
        raise typer.Exit(SOME_FAILED)


def of_batch(table: pd.DataFrame, folder: str) -> None:
    """Print a batch's outcome. Exit with an error if a recording failed that is not excluded."""
    counts = table["status"].value_counts().items()
    show(
        [
            ("Recordings", ", ".join(f"{count} {status}" for status, count in counts)),
            *_depth_lines(table),
            ("Wrote", f"{', '.join(TABLES)} and the stores in {folder}"),
            ("Next", command("compare", folder, "-o", "comparison.html")),
        ]
    )
    rows = [
        r for r in table.to_dict("records") if not Exclusion.parse(r.get("exclude", "")).recording
    ]
    for row in rows:
        if row["message"]:
            kind = "Error" if row["status"] == "failed" else "Warning"
            complain(kind, f"{row['recording']}: {row['message']}")
    if any(row["status"] != "done" for row in rows):
        raise typer.Exit(SOME_FAILED)


def _depth_lines(table: pd.DataFrame) -> Lines:
    """Say at which depths the beads were taken to lie, unless that is the surface for all."""
    ends = table.reindex(columns=list(DEPTH_COLUMNS[-2:])).dropna()
    if not ends.to_numpy().any():
        return []
    uses = Counter(DepthRange(*each).in_words() for each in ends.to_numpy())
    return [("Beads", first_few([f"{words} ({count})" for words, count in uses.items()], 4))]


def of_first_sheet(
    table: pd.DataFrame, sheet: Path, output: Path | None, depth_by: str | None
) -> None:
    """Print what was found for a first sheet, and what the user must fill in."""
    counts = table["condition"][table["condition"] != ""].value_counts(sort=False)
    conditions = first_few([f"{name} ({count})" for name, count in counts.items()], 8)
    lines = [("Found", counted(len(table), "recording"))]
    lines += [("Conditions", f"{conditions}, guessed from the names")] * bool(conditions)
    lines.append(("Replicates", _guessed_replicates(table)))
    task = "Open the sheet in a spreadsheet program, and check it."
    if empty := [str(c) for c in table if c not in _OPTIONAL and (table[c] == "").any()]:
        task += f" Where they are needed, fill in {', '.join(empty)}, with units as in 10kPa."
    folder = "experiment" if output in (None, sheet) else output
    pooling = ["--depth-by", depth_by] if depth_by else []
    show(
        [
            *lines,
            ("Wrote", str(sheet)),
            ("Next", task),
            ("Next", command("batch", sheet, "-o", folder, *pooling)),
        ]
    )


def _guessed_replicates(table: pd.DataFrame) -> str:
    if not (names := [name for name in table["replicate"].unique() if name]):
        return "None in the names. Give each recording's dish or animal under replicate."
    paired = " Each holds every condition, so it is also the pair." * any(table["pair"])
    return f"{first_few(names, 8)}, guessed from the names.{paired}"
