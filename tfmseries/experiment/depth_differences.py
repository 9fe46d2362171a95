"""Whether conditions differ in the depth at which their beads were taken to lie."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from tfmseries.io.tabular.results import DEPTH_COLUMNS
from tfmseries.units import DepthRange
from tfmseries.wording import first_few

_FALSE_ALARMS = 0.05  # among experiments whose depths vary only by chance
_ROUNDING = 1e-6  # µm

_MEAN, _LOW, _HIGH, _SHALLOWEST, _DEEPEST = DEPTH_COLUMNS


def depth_differences(recordings: pd.DataFrame) -> list[str]:
    """Warn if two groups differ in depth by more than its intervals and its scatter explain.

    Each recording has a row, with its `group`. Those of one replicate that share a depth count once.
    """
    table = recordings.reindex(columns=["group", "recording", "replicate", *DEPTH_COLUMNS])
    table = table.dropna(subset=[_MEAN, _SHALLOWEST, _DEEPEST])
    replicates = table.pop("replicate").astype(object).fillna("")
    table["recording"] = replicates.where(replicates != "", table["recording"])
    table = table.drop_duplicates()
    # The intervals are those of the mean. Only typed depths can be told apart by their spread too.
    columns = [_MEAN] if table[_LOW].notna().any() else [_MEAN, _DEEPEST]
    if not any(_differ(table, column) for column in columns):
        return []
    uses = (f"{name}: {_shown(rows)}" for name, rows in table.groupby("group", sort=False))
    return [
        f"The conditions differ in the depth of their beads ({'; '.join(uses)}). A greater depth "
        "gives greater forces, so check that the gels really differ in it. If they were made "
        "alike, give all one --bead-depth, or run the batch with --depth-by all."
    ]


def _differ(table: pd.DataFrame, column: str) -> bool:
    groups = table.groupby("group")[column]
    means, sizes = groups.mean(), groups.size()
    pairs, freedom, scatter = list(combinations(means.index, 2)), len(table) - len(means), 0.0
    if pairs and freedom:
        sd = np.sqrt(np.square(table[column] - groups.transform("mean")).sum() / freedom)
        scatter = sd * stats.t.isf(_FALSE_ALARMS / 2 / len(pairs), freedom)
    margins = {name: _margin(rows) for name, rows in table.groupby("group")}
    for one, other in pairs:
        by_chance = scatter * np.sqrt(1 / sizes[one] + 1 / sizes[other])
        in_doubt = np.hypot(margins[one], margins[other])
        if abs(means[one] - means[other]) > max(by_chance, in_doubt, _ROUNDING):
            return True
    return False


def _margin(rows: pd.DataFrame) -> float:
    """Return half the interval of a group's mean depth. A depth that was pooled counts once."""
    found = rows[list(DEPTH_COLUMNS)].drop_duplicates()
    return float(np.linalg.norm((found[_HIGH] - found[_LOW]).fillna(0) / 2) / len(found))


def _shown(rows: pd.DataFrame) -> str:
    depths = sorted(set(rows[[_SHALLOWEST, _DEEPEST]].itertuples(index=False, name=None)))
    words = (DepthRange(*each).in_words().removesuffix(" below the surface") for each in depths)
    return first_few(list(words), 4)
