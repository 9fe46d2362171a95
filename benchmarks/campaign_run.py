"""Running one recording of the campaign, and reading its result through public names only."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import tfmseries
from benchmarks.campaign_faults import FAULTS
from benchmarks.campaign_judge import judge

READOUTS = {"force": "contractile_force", "moment": "contractile_moment"}
BEAT_READOUTS = {"force": "peak_contractile_force", "moment": "peak_moment"}
OF_EACH_BEAT = {"energy": "peak_energy", "velocity": "contraction_velocity"}


def score(folder, bead_depth=None):
    """Run the recording in a cache's `folder` with default options, and return its row.

    `bead_depth` may be "auto", or "true" for the depth of its one layer of beads.
    """
    row = json.loads((folder / "truth.json").read_text())
    relaxed = folder / "relaxed.tif"
    options = row["options"] | ({"reference": str(relaxed)} if relaxed.exists() else {})
    if (folder / "stimuli.txt").exists():
        options["stimulus_file"] = str(folder / "stimuli.txt")
    if bead_depth:
        true = f"{row['parameters']['focus']:g}um"
        options["bead_depth"] = true if bead_depth == "true" else bead_depth
    row |= {
        "bead_depth": bead_depth,
        "measured": None,
        "warnings": [],
        "checks": [],
        "refusal": None,
        "crash": None,
    }
    start, start_cpu = time.perf_counter(), time.process_time()
    try:
        result = _run(folder / "movie.tif", options, row.get("advice"))
    except tfmseries.InputError as error:
        row["refusal"] = str(error)
    except Exception as error:  # one fault must not end the campaign; the table counts them
        row["crash"] = f"{type(error).__name__}: {error}"
    row["seconds"] = time.perf_counter() - start
    row["cpu_seconds"] = time.process_time() - start_cpu
    if row["refusal"] is None and row["crash"] is None:
        made = checks(result)
        raised = sorted(set(made["check"][made["verdict"] != "pass"]))
        row |= {"measured": measured(result), "warnings": raised, "checks": list(made["check"])}
    if row["kind"] in FAULTS:  # it is judged beside its flawless twin
        return row
    verdict = judge(row)
    return row | {"outcome": verdict.outcome, "faults": verdict.faults, "errors": verdict.errors}


def _run(path, options, advice):
    """Run a movie. Add the options in `advice` only if a refusal names them, as a user would."""
    try:
        return tfmseries.run(path, workers=0, **options)
    except tfmseries.InputError as error:
        if not advice or f"--{next(iter(advice)).replace('_', '-')}" not in str(error):
            raise
    return tfmseries.run(path, workers=0, **options, **advice)


def measured(result):
    """Return what a result says of the scene, its cells and its beats, as plain numbers."""
    traction, beats = result["traction"], result.children.get("beats")
    numbers = result["cells"]["cell"].values if "cells" in result.children else []
    cells = [_cell(result, number) for number in numbers]
    is_layer = traction.attrs["summed_over"] == "layer"
    has_energy = "energy_density" in traction.data_vars
    return {
        "scene": "layer" if is_layer else "cells" if cells else "nothing",
        "cells": cells,
        "bead_depth": traction.attrs.get("bead_depth_um", 0.0),
        "beats": 0 if beats is None else beats.sizes.get("beat", 0),
        "rate": None if beats is None else beats.attrs.get("beat_rate"),
        "capture": None if beats is None else beats.attrs.get("capture"),
        "energy_density": traction["energy_density"].values.tolist() if has_energy else None,
    }


def checks(result):
    """Return the table of a result's checks, as the exported workbook lists them."""
    with tempfile.TemporaryDirectory() as folder:
        tfmseries.export(result, Path(folder, "result.xlsx"))
        return pd.read_excel(Path(folder, "result.xlsx"), sheet_name="checks")


def _cell(result, number):
    cell = result["cells"].to_dataset().sel(cell=number)
    found = {
        "x": float(cell["centre_x"].mean()),
        "y": float(cell["centre_y"].mean()),
        "cut_off": bool(cell["cut_off"]),
        "rate": float(cell["beat_rate"]),
        "beats": 0,
    }
    for short, name in READOUTS.items():
        found[short] = float(cell[name].median())
        found[f"{short}_by_frame"] = cell[name].values.tolist()
        found[f"{short}_std_by_frame"] = cell[f"{name}_std"].values.tolist()
    if "cell_beats" in result.children:
        beats = result["cell_beats"]
        if (own := beats["cell"].values == number).any():
            found["beats"] = int(own.sum())
            for short, name in (BEAT_READOUTS | OF_EACH_BEAT).items():
                found[short] = float(np.mean(beats[name].values[own]))
    return found
