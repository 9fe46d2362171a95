"""What the plots of a comparison show. The page draws it with Bokeh, and the figure with Matplotlib."""

from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from tfmseries.arrays import Floats
from tfmseries.experiment.comparison import Comparison, DoseSeries
from tfmseries.experiment.findings import readout_name
from tfmseries.store import schema
from tfmseries.store.schema.variable import Variable
from tfmseries.views.legend import LegendEntry
from tfmseries.views.style import SERIES
from tfmseries.wording import number, unit_sign

BAR = 0.3  # half the width of a mean's bar; groups stand 1 apart
_CELL_SPREAD = 0.44
_MEAN_SPREAD = 0.32
_LOG_SPAN = 20.0  # values that differ by more get a logarithmic axis
_ZERO_BELOW = 10.0  # a logarithmic axis has no zero, so it stands this far below the lowest dose
_TRACES = ("contractile_force", "contractile_moment")  # an early store lacks the first
# Paul Tol's muted colours, which the colour-blind can tell apart. Groups have others.
_OF_REPLICATES = (
    "#332288",
    "#ddcc77",
    "#cc6677",
    "#88ccee",
    "#117733",
    "#aa4499",
    "#44aa99",
    "#882255",
    "#999933",
)
_NO_REPLICATE = "#888888"


def colours(comparison: Comparison) -> dict[str, str]:
    """Choose a colour for each group. The doses of a single series go from light to dark."""
    found = dict(zip((group.label for group in comparison.groups.members), cycle(SERIES)))
    if len(series := comparison.groups.dose_series()) == 1:
        (groups,) = series.values()
        shades = colormaps["YlOrRd"](np.linspace(0.3, 1, len(groups)))
        found |= {group.label: to_hex(shade) for group, shade in zip(groups, shades, strict=True)}
    return found


def series_colours(comparison: Comparison) -> dict[str, str]:
    """Choose a colour for each dose series."""
    return dict(zip(comparison.groups.dose_series(), cycle(SERIES[1:])))


def replicate_colours(comparison: Comparison) -> dict[str, str]:
    """Choose a colour for each replicate, which its cells share."""
    names = (
        name for g in comparison.groups.members for name in comparison.cells_of(g)["replicate"]
    )
    return dict(zip(filter(None, dict.fromkeys(names)), cycle(_OF_REPLICATES)))


def from_zero(values: Any) -> tuple[float, float]:
    """Return limits that hold zero, so that a tiny spread looks tiny."""
    finite = np.append(np.asarray(values, float)[np.isfinite(values)], 0)
    return (1.08 * finite.min(), 1.08 * finite.max()) if finite.any() else (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class SuperPlot:
    """One read-out by group, as in Lord et al., J. Cell Biol. 219, e202001064 (2020).

    `cells` and `means` have `x`, `value`, `colour` and `replicate`. A cell also has its name under
    `cell`, its `recording`, and its `number` there, which is 0 if the recording counts as one cell.
    """

    title: str
    cells: pd.DataFrame
    means: pd.DataFrame  # of the replicates
    bars: list[tuple[float, float, float, float]]  # each group's mean, as x0, y0, x1, y1
    links: list[tuple[float, float, float, float]]  # between partners
    limits: tuple[float, float]
    is_log: bool
    is_inverted: bool


def super_plot(comparison: Comparison, column: str) -> SuperPlot:
    """Place a read-out's cells, its replicates' means and its groups' means, on its leading scale."""
    groups, readout = comparison.groups.members, comparison.readouts[column]
    own = comparison.cells[np.isfinite(comparison.cells[column].astype(float))]
    sign, sizes = comparison.log_sign(column), own[column].abs()
    is_log = bool(sign and sizes.max() > _LOG_SPAN * sizes.min())
    turn = sign if is_log else 1  # a logarithmic axis shows sizes
    cells = _cell_points(comparison, own).assign(value=turn * own[column].astype(float))

    rows, bars = list[tuple[str, str, float, float]](), []
    for place, group in enumerate(groups):
        if (units := comparison.tested_units(column, group)).size:
            mean = turn * comparison.from_leading_scale(column, units.mean())
            bars.append((place - BAR, mean, place + BAR, mean))
            offsets = _MEAN_SPREAD * (np.arange(units.size) / max(units.size - 1, 1) - 0.5)
            values = turn * comparison.from_leading_scale(column, units)
            rows += zip(
                [group.label] * units.size, units.index, place + offsets, values, strict=True
            )
    tested = pd.DataFrame(rows, columns=["group", "replicate", "x", "value"])
    palette = replicate_colours(comparison)
    means = tested[tested["replicate"].isin(palette)]
    means = means.assign(colour=means["replicate"].map(palette).astype(object))
    partners = means.assign(identity=means["replicate"]) if len(means) else cells
    title = _title(readout, as_size=turn < 0)
    limits = (sizes.min() / 1.5, sizes.max() * 1.5) if is_log else from_zero(cells["value"])
    links = _links(comparison, partners)
    return SuperPlot(
        title, cells, means, bars, links, limits, is_log, readout.downward and turn > 0
    )


def _cell_points(comparison: Comparison, cells: pd.DataFrame) -> pd.DataFrame:
    places = {group.label: place for place, group in enumerate(comparison.groups.members)}
    by_replicate = comparison.unit == "replicate"
    # Partners stand at the same place within their groups, unless their replicates are joined.
    partners = cells["identity"].where(cells["identity"] != "", " " + cells["name"])
    order = (cells["name"] if by_replicate else partners).factorize()[0]
    x = (
        cells["group"].map(places).to_numpy(float)
        + ((order * 0.618 + 0.5) % 1 - 0.5) * _CELL_SPREAD
    )
    colour = cells["group"].map(colours(comparison))
    if by_replicate:
        colour = cells["replicate"].map(replicate_colours(comparison)).fillna(_NO_REPLICATE)
    texts = cells[["name", "recording", "replicate", "group", "identity"]].assign(colour=colour)
    texts = texts.astype(object).rename(columns={"name": "cell"})
    return texts.assign(x=x, number=cells["cell"].fillna(0).astype(int))


def _links(comparison: Comparison, points: pd.DataFrame) -> list[tuple[float, float, float, float]]:
    """Join each unit's points from a baseline on through the groups that are paired with it."""
    chains: dict[str, list[str]] = {}
    for group in comparison.paired_groups:
        baseline = comparison.groups.baseline(group).label
        chains.setdefault(baseline, [baseline]).append(group.label)
    links = []
    for chain in chains.values():
        own = points[points["group"].isin(chain) & (points["identity"] != "")]
        places = own.groupby(["identity", "group"])[["x", "value"]].mean().sort_values("x")
        for _, rows in places.groupby(level=0):
            links += [(*one, *other) for one, other in pairwise(rows.values)]
    return links


def _title(readout: Variable, as_size: bool) -> str:
    unit = "" if readout.units == "1" else f" ({unit_sign(readout.units)})"
    return readout_name(readout) + ", size" * as_size + unit


@dataclass(frozen=True)
class DoseAxis:
    """A logarithmic axis of doses, with a place that stands for `zero`."""

    label: str
    zero: float
    lowest: float
    limits: tuple[float, float]
    ticks: list[tuple[float, str]]

    @classmethod
    def of(cls, series: dict[str, DoseSeries]) -> "DoseAxis":
        """Make the axis that holds these series."""
        groups = [group for each in series.values() for group in each.groups]
        doses = sorted({group.amount for group in groups})
        zero = doses[0] / _ZERO_BELOW
        units = " or ".join(dict.fromkeys(group.dose.unit for group in groups if group.dose))
        ticks = [(zero, "0"), *((dose, number(dose)) for dose in doses[:: 1 + len(doses) // 9])]
        return cls(f"Dose ({units})", zero, doses[0], (zero / 1.5, doses[-1] * 1.5), ticks)

    def points(self, series: DoseSeries) -> tuple[Floats, Floats]:
        """Return the place and the response of each unit."""
        points = series.points
        return points["dose"].to_numpy(float).clip(self.zero), points["response"].to_numpy(float)

    def curve(self, series: DoseSeries) -> tuple[Floats, Floats]:
        """Return points along the Hill curve, which the series must have."""
        assert series.fit.curve is not None
        along = np.geomspace(self.lowest / 3, series.groups[-1].amount, 100)
        return along, series.fit.curve.at(along)


@dataclass(frozen=True, eq=False)
class MeanBeat:
    """A group's beat over the time from its peak: the mean and sd between its cells."""

    group: str
    readout: Variable
    lag: Floats
    strength: Floats  # `[mean or sd, lag]`
    shape: Floats  # the same, with each cell in percent of its own peak


def mean_beats(comparison: Comparison, entries: dict[str, LegendEntry]) -> list[MeanBeat]:
    """Average the beats of each group in which a cell beats. `entries` are by the cell's name."""
    cells, found = comparison.cells, []
    beating = {n: entries[n] for n in cells["name"] if n in entries and entries[n].beats}
    trace = next(name for name in _TRACES if all(each.has(name) for each in beating.values()))
    for group in comparison.groups.members:
        names = (name for name in comparison.tested_cells(group)["name"] if name in beating)
        if beats := list(
            filter(None, (_mean_beat(beating[n], group.period, trace) for n in names))
        ):
            start, end = np.median([each[[0, -1]] for each, _ in beats], axis=0)
            lag = np.linspace(start, end, 100)
            curves = np.array([np.interp(lag, *each) for each in beats])
            peaks = np.array([[np.interp(0, *each)] for each in beats])
            scaled = 100 * curves / np.where(peaks == 0, np.nan, peaks)
            bands = map(_mean_and_sd, (curves, scaled))
            found.append(MeanBeat(group.label, schema.TRACTION[trace], lag, *bands))
    return found


def _mean_beat(entry: LegendEntry, period: str, trace: str) -> tuple[Any, ...]:
    """Return the lags and the values of a cell's mean beat, or nothing if that period has none."""
    beats = entry.periods.get(period, entry.all_beats)
    return beats.mean_curve(entry.recording.time, entry.trace(trace))[:2] if len(beats) else ()


def _mean_and_sd(curves: Floats) -> Floats:
    table = pd.DataFrame(curves)
    return np.array([table.mean(), table.std().fillna(0)])
