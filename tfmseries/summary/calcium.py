"""A store's calcium in plain words."""

import math

from tfmseries.store.calcium import CellCalcium
from tfmseries.store.result import Result
from tfmseries.store.schema.calcium import CALCIUM_READOUTS
from tfmseries.wording import Lines, counted, number


def calcium_lines(result: Result) -> Lines:
    """Describe each cell's transients, and how the channel was timed."""
    each = [calcium for region in result.regions if (calcium := CellCalcium.of(region))]
    texts = [
        f"cell {one.region.number}: {text}" if len(result.cells) > 1 and one.region.number else text
        for one in each
        for text in described(one)
    ]
    return [("Calcium", text) for text in (*texts, _timing(result))] if each else []


def described(calcium: CellCalcium) -> list[str]:
    """Give the count and rate of one cell's transients, their means, and the corrections."""
    value = {name: float(calcium.data[name]) for name in calcium.data if name != "fluorescence"}
    if math.isnan(value["calcium_bleached"]):
        return ["not measured, since nothing stands above the background"]
    counts = [counted(int(value["calcium_transients"]), "transient")]
    if value["calcium_rate"] > 0:
        counts[0] += f" at {number(value['calcium_rate'])} Hz"
    if alone := int(value["calcium_without_beat"]):
        counts.append(f"{alone} without a contraction")
    if missing := int(value["calcium_missing"]):
        counts.append(f"{counted(missing, 'beat')} without a transient")
    background = value["calcium_background_counts"]
    less = f"less a background of {number(background)} counts"
    corrections = (
        f"{less if math.isfinite(background) else 'with its unknown background'}, and corrected "
        f"for {value['calcium_bleached']:.0%} of bleaching"
    )
    means = [
        f"{period} the event, {words}" if period else words
        for period in calcium.region.periods
        if (words := _means(calcium.means(period)))
    ]
    return [", ".join(counts), *means, corrections]


def _means(means: dict[str, float]) -> str:
    return ", ".join(
        f"{each.summarised} {number(means[name])}" + f" {each.units}" * (each.units != "1")
        for name, each in CALCIUM_READOUTS.items()
        if math.isfinite(means[name])
    )


def _timing(result: Result) -> str:
    if not (delay := round(1e3 * result.group("calcium").attrs["delay_s"], 3)):
        return "taken to be exposed together with the beads, since the file tells of no delay"
    return f"exposed {number(abs(delay))} ms {'after' if delay > 0 else 'before'} the beads"
