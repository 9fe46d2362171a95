"""The columns that calcium adds at the end of the tables, and the table of transients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tfmseries.io.tabular.titles import title
from tfmseries.store.beat_sets import PERIODS
from tfmseries.store.calcium import CellCalcium
from tfmseries.store.result import Readouts, Result
from tfmseries.store.schema.calcium import CALCIUM_OF_CELL, CALCIUM_READOUTS, TRANSIENTS

CALCIUM_MEANS = {name: title(name, each.units) for name, each in CALCIUM_READOUTS.items()}
_OF_CELL = {name: title(name, each.units) for name, each in CALCIUM_OF_CELL.items()}
CALCIUM_EVENT_COLUMNS = [f"{period}_{t}" for t in CALCIUM_MEANS.values() for period in PERIODS]
FRAME_COLUMNS = [title("calcium_time", "s"), "fluorescence"]
# They end the row of a recording or a cell, in this order.
CALCIUM_COLUMNS = (*CALCIUM_MEANS.values(), *_OF_CELL.values(), *CALCIUM_EVENT_COLUMNS)


def transient_table(result: Result) -> pd.DataFrame:
    """Make the table with a row for each calcium transient. Only those of cells have a `cell`."""
    stored = result.group("transients")
    table = pd.DataFrame(
        {title(n, each.units): stored[n].values if stored else [] for n, each in TRANSIENTS.items()}
    )
    return table.assign(cell=table["cell"].where(table["cell"] > 0))


def calcium_row(region: Readouts) -> dict[str, Any]:
    """Give a region's mean transient and its counts, and the means around any event."""
    if (calcium := CellCalcium.of(region)) is None:
        return {}
    row = _titled(calcium.means()) | {t: calcium.data[n].item() for n, t in _OF_CELL.items()}
    periods = {period: _titled(calcium.means(period)) for period in region.periods if period}
    return row | {f"{p}_{t}": periods[p][t] for t in CALCIUM_MEANS.values() for p in periods}


def period_means(region: Readouts, period: str) -> dict[str, float]:
    """Give a region's mean transient before or after the event."""
    calcium = CellCalcium.of(region)
    return _titled(calcium.means(period)) if calcium else {}


def with_fluorescence(table: pd.DataFrame, regions: list[Readouts]) -> pd.DataFrame:
    """Add F/F₀ and its own time to a table that has all frames of one region after another."""
    if not (each := [calcium for region in regions if (calcium := CellCalcium.of(region))]):
        return table
    columns = np.concatenate([(one.time, one.fluorescence) for one in each], axis=1)
    return table.assign(**dict(zip(FRAME_COLUMNS, columns, strict=True)))


def calcium_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move the calcium read-outs to the end of a table."""
    last = table.filter(items=list(CALCIUM_COLUMNS))
    return table.drop(columns=last.columns).join(last)


def _titled(means: Mapping[str, float]) -> dict[str, float]:
    return {CALCIUM_MEANS[name]: value for name, value in means.items()}
