"""A store's tables for Python, with their columns named as the store's variables are."""

from collections.abc import Callable

import pandas as pd
import xarray as xr

from tfmseries.errors import InputError, reading
from tfmseries.io.tabular import results


def named_table(tree: xr.DataTree, kind: str) -> pd.DataFrame:
    if kind not in _KINDS:
        raise InputError(f"there is no table '{kind}'. Choose from {', '.join(_KINDS)}.")
    with reading("the store"):
        table = _KINDS[kind](tree)
    units = dict(map(results.name_and_unit, table.columns))
    table = table.set_axis(list(units), axis=1)
    table.attrs["units"] = units
    return table


def _cell_frames(tree: xr.DataTree) -> pd.DataFrame:
    if "cells" not in tree.children:
        return pd.DataFrame(columns=["cell", "frame"])
    return results.cell_frame_table(tree)


def _cells(tree: xr.DataTree) -> pd.DataFrame:
    """Each in its strongest frame, with its rhythm and the means of its beats."""
    cells, frames = results.cell_table(tree), _cell_frames(tree)
    if cells.empty:
        return cells
    strongest = frames["strain_energy [fJ]"].fillna(-1).groupby(frames["cell"]).idxmax()
    of_beats = cells.loc[:, "beats":].assign(cell=cells["cell"])
    return frames.loc[strongest].merge(of_beats, on="cell")


_KINDS: dict[str, Callable[[xr.DataTree], pd.DataFrame]] = {
    "frames": results.frame_table,
    "beats": results.beat_table,
    "cells": _cells,
    "cell_frames": _cell_frames,
    "cell_beats": results.cell_beat_table,
}
