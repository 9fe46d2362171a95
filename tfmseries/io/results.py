"""A store's numbers as tidy tables, with each column's unit in its title."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tfmseries import schema
from tfmseries.status import Status

# Per recording: the frames' largest values, their medians, and the rhythm.
_EXTREMES = ("peak_traction", "strain_energy", "total_force")
_MEDIANS = ("contractile_moment", "lambda_l2", "lambda_l1", "noise_std")
RHYTHM = {"beat_rate": "Hz", "interval_variability": "1"}
_FLAGS = ("irregular", "double_peaks", "undersampled")


def title(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} [{unit}]"


def untitle(text: str) -> tuple[str, str]:
    """A title's name and unit."""
    match = re.fullmatch(r"(.*) \[(.*)\]", text)
    return (match[1], match[2]) if match else (text, "1")


def frame_table(tree: xr.DataTree) -> pd.DataFrame:
    """A row for each frame."""
    columns: dict[str, Any] = {}
    for group in ("traction", "twitch", "displacement"):
        if group in tree.children:
            columns |= {
                k: v
                for k, v in _columns(tree[group].dataset, group, "frame").items()
                if k not in columns
            }
    return pd.DataFrame(columns)


def beat_table(tree: xr.DataTree) -> pd.DataFrame:
    """A row for each beat. It has its columns even if it has no rows."""
    if "beats" in tree.children:
        return pd.DataFrame(_columns(tree["beats"].dataset, "beats", "beat"))
    return pd.DataFrame(columns=["beat", *(title(n, v.units) for n, v in schema.BEATS.items())])


def recording_row(tree: xr.DataTree) -> dict[str, Any]:
    """One recording in one row: how it was analysed, and the means over its beats."""
    traction, settings = tree["traction"].dataset, tree.attrs["settings"]
    status = traction["status"].values
    row: dict[str, Any] = {
        "method": settings["method"],
        "young_modulus [Pa]": float(settings["young_modulus"].removesuffix("Pa")),
        "mesh [um]": round(float(np.diff(traction["x"].values[:2])[0]), 6),
        "masked": "mask" in traction,
        "frames": status.size,
        "doubtful_frames": int(np.sum(status == Status.DOUBTFUL)),
        "failed_frames": int(np.sum(status == Status.FAILED)),
    }
    for prefix, names in (("max", _EXTREMES), ("median", _MEDIANS)):
        for name in filter(traction.__contains__, names):
            values = pd.Series(traction[name].values).replace(np.inf, np.nan).dropna()
            row[title(f"{prefix}_{name}", schema.TRACTION[name].units)] = values.agg(prefix)
    beats = beat_table(tree).drop(columns=["beat", "peak_time [s]", "double_peak"])
    rhythm = tree["beats"].attrs if "beats" in tree.children else {}
    row |= {"beats": len(beats), **{title(n, unit): rhythm.get(n) for n, unit in RHYTHM.items()}}
    row |= {name: rhythm.get(name, False) for name in _FLAGS}
    return row | {str(name): mean for name, mean in beats.astype(float).mean().items()}


def _columns(dataset: xr.Dataset, group: str, dim: str) -> dict[str, Any]:
    columns = {}
    for name, declared in (schema.COORDINATES | schema.GROUPS[group]).items():
        if name in dataset.variables and dataset[name].dims == (dim,):
            values: Any = dataset[name].values
            if declared.flags:
                values = [declared.flags(code).name.lower() for code in values]
            columns[title(name, declared.units)] = values
    return columns
