"""A store's numbers as tidy tables, with each column's unit in its title."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.identity import numerics_of
from tfmseries.store.reading import reference_kind, stored_settings
from tfmseries.store.schema.variable import Variable


def title(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} [{unit}]"


def name_and_unit(title: str) -> tuple[str, str]:
    name, _, unit = title.removesuffix("]").partition(" [")
    return name, unit or "1"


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


def recording_columns() -> dict[str, Variable]:
    """The read-outs that have one value for a recording, by the titles of their columns."""
    by_frame = {f"{v.over_frames}_{n}": v for n, v in schema.TRACTION.items() if v.over_frames}
    every = by_frame | schema.RHYTHM | schema.BEATS
    return {title(name, declared.units): declared for name, declared in every.items()}


def recording_row(tree: xr.DataTree) -> dict[str, Any]:
    """One recording in one row: how it was analysed, and the means over its beats."""
    rhythm = tree["beats"].attrs if "beats" in tree.children else {}
    readouts = _over_frames(tree["traction"].dataset) | _over_beats(beat_table(tree), rhythm)
    return analysis_row(tree) | readouts


def analysis_row(tree: xr.DataTree) -> dict[str, Any]:
    """How a recording was analysed, and how that went."""
    traction, options = tree["traction"].dataset, stored_settings(tree).solving
    status, source = traction["status"].values, tree["displacement"].attrs
    row: dict[str, Any] = {
        "method": options.method.method,
        "young_modulus [Pa]": options.gel.young_modulus,
        "poisson": options.gel.poisson,
        "thickness [um]": options.gel.thickness or np.inf,
        "window [px]": source.get("window") or source.get("imported_window"),
        "reference_kind": reference_kind(tree),
        "mesh [um]": round(float(np.diff(traction["x"].values[:2])[0]), 6),
        "masked": "mask" in traction,
        "numerics": numerics_of(tree.attrs),
        "frames": status.size,
        "doubtful_frames": int(np.sum(status == Status.DOUBTFUL)),
        "failed_frames": int(np.sum(status == Status.FAILED)),
    }
    if "cells" in tree.children:
        row["whole_cells"] = int(np.sum(tree["cells"]["cut_off"].values == 0))
    return row


def cell_table(tree: xr.DataTree) -> pd.DataFrame:
    """A row for each cell, with the columns of a recording. Deviations are those at its peak."""
    if "cells" not in tree.children:
        return pd.DataFrame(columns=["cell", "cut_off"])
    cells, beats, rows = _cells(tree), cell_beat_table(tree), []
    rhythms = tree["cell_beats"].attrs["rhythms"] if "cell_beats" in tree.children else []
    for index, number in enumerate(cells["cell"].values):
        cell = cells.isel(cell=index)
        peak = cell.isel(frame=np.nan_to_num(cell["strain_energy"].values, nan=-1).argmax())
        row: dict[str, Any] = {"cell": number, "cut_off": int(cell["cut_off"])}
        for name in ("centre_x", "centre_y", "area", *schema.FORCE_STDS):
            row[title(name, schema.CELLS[name].units)] = float(peak[name])
        own = beats[beats["cell"] == number].drop(columns="cell")
        rows.append(row | _over_frames(cell) | _over_beats(own, rhythms[index] if rhythms else {}))
    return pd.DataFrame(rows)


def cell_beat_table(tree: xr.DataTree) -> pd.DataFrame:
    """A row for each beat of each cell."""
    if "cell_beats" in tree.children:
        return pd.DataFrame(_columns(tree["cell_beats"].dataset, "cell_beats", "beat"))
    return pd.DataFrame(columns=["cell", *beat_table(tree).columns])


def cell_frame_table(tree: xr.DataTree) -> pd.DataFrame:
    """A row for each frame of each cell."""
    return _long(_cells(tree).drop_vars("beat_rate"), "cell", ["cell"])


def pair_table(tree: xr.DataTree) -> pd.DataFrame:
    """A row for each frame of each pair of cells that touch."""
    return _long(
        tree["stress"].to_dataset()[list(schema.PAIRS)], "pair", ["first_cell", "second_cell"]
    )


def _cells(tree: xr.DataTree) -> xr.Dataset:
    """The cells' read-outs, with those of their stress unless that is the mask's."""
    cells = tree["cells"].to_dataset().drop_dims(["x", "y"])
    if "stress" in tree.children and tree["stress"].attrs["by_cell"]:
        return cells.assign(tree["stress"].to_dataset()[list(schema.STRESSES)])
    return cells


def _long(data: xr.Dataset, dim: str, first: list[str]) -> pd.DataFrame:
    table = data.to_dataframe([dim, "frame"]).reset_index()
    declared = schema.COORDINATES | schema.CELLS | schema.GROUPS["stress"]
    names = [*first, *(name for name in declared if name in table and name not in first)]
    return table[names].rename(columns=lambda name: title(name, declared[name].units))


def _over_frames(traces: xr.Dataset) -> dict[str, Any]:
    row = {}
    for name, declared in schema.TRACTION.items():
        if declared.over_frames and name in traces:
            values = pd.Series(traces[name].values).replace(np.inf, np.nan).dropna()
            row[title(f"{declared.over_frames}_{name}", declared.units)] = values.agg(
                declared.over_frames
            )
    return row


def _over_beats(beats: pd.DataFrame, rhythm: Mapping[Any, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {"beats": len(beats)}
    for name, declared in schema.RHYTHM.items():
        row[title(name, declared.units)] = rhythm.get(
            name, False if declared.dtype == "bool" else None
        )
    means = beats.drop(columns=["beat", "peak_time [s]", "double_peak"]).astype(float).mean()
    return row | {str(name): mean for name, mean in means.items()}


def _columns(dataset: xr.Dataset, group: str, dim: str) -> dict[str, Any]:
    columns = {}
    for name, declared in (schema.COORDINATES | schema.GROUPS[group]).items():
        if name in dataset.variables and dataset[name].dims == (dim,):
            values: Any = dataset[name].values
            if declared.flags:
                values = [declared.flags(code).name.lower() for code in values]
            columns[title(name, declared.units)] = values
    return columns
