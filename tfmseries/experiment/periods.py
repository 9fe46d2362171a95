"""Cells that were filmed before and after an event in one recording, as pairs."""

import numpy as np
import pandas as pd

from tfmseries.io.tabular.calcium import CALCIUM_MEANS
from tfmseries.io.tabular.results import EVENT_COLUMNS, PERIOD_COLUMNS, recording_columns
from tfmseries.store.beat_sets import PERIODS


def split_at_events(cells: pd.DataFrame) -> pd.DataFrame:
    """Give each cell that has an event one row for each `period`, with that period's beats.

    The two rows share an `identity`, so the cell is set against itself. Before the event its dose
    is zero. What is measured over the whole recording belongs to neither row.
    """
    cells = cells.assign(period="")
    split = cells.reindex(columns=EVENT_COLUMNS).notna().any(axis=1)
    if not split.any():
        return cells
    both = cells[split].assign(**dict.fromkeys(cells.filter(items=recording_columns()), np.nan))
    own = both["identity"].where(both["identity"] != "", both["name"])
    # A cell that got several doses is set against the start of each recording.
    several = both.groupby(own)["dose"].transform("nunique") > 1
    both["identity"] = own.where(~several, own + ", " + both["group"])
    columns = [*PERIOD_COLUMNS, *both.filter(items=list(CALCIUM_MEANS.values()))]
    before, after = (
        both.assign(period=period, **{c: both.get(f"{period}_{c}", np.nan) for c in columns})
        for period in PERIODS
    )
    parts = cells[~split], before.assign(dose=0.0), after
    rows = pd.concat([part for part in parts if len(part)])
    return rows.sort_index(kind="stable").reset_index(drop=True)
