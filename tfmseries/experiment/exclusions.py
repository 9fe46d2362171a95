"""Flags for the rows of a table that a comparison leaves out."""

import numpy as np
import pandas as pd

from tfmseries.io.tabular.batch_tables import EXCLUSION_COLUMNS
from tfmseries.io.tabular.labels import Exclusion

_KEPT = ("no", "")


def with_exclusions(table: pd.DataFrame, recordings: pd.DataFrame) -> pd.DataFrame:
    """End a table with the columns that say whether each row is excluded, and why.

    A row is that of a recording, or of a part of one with its `cell`. One that sums several cells
    is excluded "partly" if only some of them are.
    """
    facts = recordings.reindex(columns=["recording", "exclude", "status", "whole_cells", "masked"])
    known = {name: rest for name, *rest in facts.astype(object).values}
    rows = table.reindex(columns=["recording", "cell", "cut_off"]).itertuples(index=False)
    flags = []
    for name, cell, cut_off in rows:
        if name not in known:
            flags.append(("yes", "its row was deleted from the table of recordings"))
            continue
        reason, status, whole_cells, masked = known[name]
        exclusion = Exclusion.parse(reason if isinstance(reason, str) else "")
        sums_cells = np.isnan(cell) and whole_cells > 1 and masked is not True
        if status == "failed" and not exclusion.recording:
            flags.append(("yes", "its analysis failed"))
        elif sums_cells and exclusion.cells:
            flags.append(("yes" if len(set(exclusion.cells)) >= whole_cells else "partly", reason))
        elif exclusion.leaves_out(cell):
            flags.append(("yes", reason))
        else:
            flags.append(("yes", "it reaches beyond the field") if cut_off == 1 else _KEPT)
    columns = np.array(flags, object).reshape(-1, 2).T
    rest = table.drop(columns=list(EXCLUSION_COLUMNS), errors="ignore").copy()  # in one block
    return rest.assign(**dict(zip(EXCLUSION_COLUMNS, columns, strict=True)))
