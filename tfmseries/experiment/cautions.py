"""What a reader of a comparison must know before trusting it."""

from collections.abc import Iterator

from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.differences import differences
from tfmseries.experiment.statistics import FEWEST_UNITS
from tfmseries.io.tabular.labels import Exclusion
from tfmseries.wording import counted, first_few


def cautions(comparison: Comparison) -> list[str]:
    """List the warnings of a comparison: unlike settings, lost cells, and too few units."""
    recordings = comparison.cells.drop_duplicates("recording")
    found = [*differences(recordings), *_lost(comparison), *_pairs(comparison), *_few(comparison)]
    if failing := recordings["recording"][recordings["checks"].str.contains(":fail")].tolist():
        found.append(
            f"A check has failed for {first_few(failing, 4)}. Read it under the maps, and leave such "
            "a recording out unless you can mend it."
        )
    if doubtful := recordings["recording"][recordings["doubtful_frames"] > 0].tolist():
        found.append(
            f"Some frames are doubtful in {first_few(doubtful, 4)}. The table of recordings says why."
        )
    return found


def _lost(comparison: Comparison) -> Iterator[str]:
    listed, cells = comparison.recordings, comparison.every_cell
    exclusions = dict(
        zip(listed["recording"], map(Exclusion.parse, listed["exclude"]), strict=True)
    )
    failed = listed["recording"][listed["status"] == "failed"]
    if names := [name for name in failed if not exclusions[name].recording]:
        yield (
            f"{len(names)} of {len(listed)} recordings failed and are left out "
            f"({first_few(names, 4)})."
        )
    for name, numbers in cells["cell"].fillna(1).groupby(cells["recording"]):
        if absent := sorted(set(exclusions[name].cells) - set(numbers)):
            yield f"The column 'exclude' names cell {absent[0]} of {name}, which has no such cell."
    if still := comparison.still_cells:
        yield (
            f"No beat was found in {counted(len(still), 'cell')} ({first_few(still, 4)}). The "
            "read-outs of beats are those of the other cells, so they may understate an effect."
        )


def _pairs(comparison: Comparison) -> Iterator[str]:
    if pairs := comparison.unmatched_pairs:
        yield (
            f"The cells of pair {first_few(pairs, 4)} do not lie at the same places in its "
            "recordings, so the mean of each recording's cells is compared."
        )
    others, alone = comparison.groups.members[1:], dict[str, None]()
    for group in others:
        if shared := comparison.shared_identities(group):
            for cells in map(comparison.cells_of, (comparison.groups.baseline(group), group)):
                alone |= dict.fromkeys(cells["name"][~cells["identity"].isin(shared)])
    served = set().union(*map(comparison.shared_identities, others))
    cells = comparison.cells.set_index("name")
    in_control = (cells["group"] == comparison.groups.control.label) | (cells["period"] == "before")
    spared = cells.index[in_control & cells["identity"].isin(served)]
    if names := [name for name in alone if name not in spared]:
        yield (
            f"No partner was found for {counted(len(names), 'cell')} ({first_few(names, 4)}), so "
            "the paired changes are those of the others. Check the column 'pair'. A cell that has "
            "stopped pulling is not found, which would understate an effect."
        )
    if others and not served and (cells["pair"] != "").any():
        yield (
            f"No value of the column 'pair' stands both under {comparison.groups.control.label} and "
            "under another condition, so the groups are compared as independent ones."
        )
    spread = cells[cells["pair"] != ""].groupby(["pair", "group"])["replicate"].nunique()
    if (spread > 1).any():
        yield (
            f"Pair {spread.idxmax()[0]} stands in several replicates of one condition, which count as "
            "one. If they are different cells, give each a pair of its own."
        )


def _few(comparison: Comparison) -> Iterator[str]:
    if (effects := comparison.effects).empty:
        yield "There is nothing to compare yet: that needs two conditions with results."
        return
    most = (
        effects.assign(least=effects[["n", "n_control"]].min(axis=1))
        .groupby(["unit", "group"], sort=False)["least"]
        .max()
    )
    for unit, few in most[most < FEWEST_UNITS].groupby("unit"):
        yield (
            f"No intervals or p-values for {', '.join(few.index.get_level_values('group'))}: they "
            f"need at least {FEWEST_UNITS} {unit}s, in the control as well."
        )
