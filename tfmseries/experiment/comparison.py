"""Conditions compared, with the cell or the replicate as the unit and never the beat or frame."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfmseries.errors import InputError
from tfmseries.experiment.dose_response import DoseResponse, dose_response
from tfmseries.experiment.groups import Group, Groups
from tfmseries.experiment.pairing import identities
from tfmseries.experiment.periods import split_at_events
from tfmseries.experiment.statistics import effect, holm, t_test
from tfmseries.io.tabular.batch_tables import TABLES, read_cells
from tfmseries.io.tabular.cell_table import by_cell, complete_labels, read_recordings
from tfmseries.io.tabular.results import name_and_unit, recording_columns
from tfmseries.store.schema.variable import Section, Variable

# The main read-outs, by what most of the recordings show.
_OF_BEATS = (
    "peak_contractile_force",
    "peak_moment",
    "beat_rate",
    "time_to_peak",
    "relaxation_time",
)
_OF_A_LAYER = ("median_mean_traction", "median_energy_density")
_OF_A_CELL = ("max_contractile_force", "median_contractile_moment", "max_strain_energy")
_OF_STRESS = "max_mean_normal_stress"
_NEXT_TO_ZERO = 0.01  # of the median cell: such a force is noise, as of a cell that has stopped
_OF_A_KIND = (*_OF_BEATS, *_OF_A_LAYER, *_OF_A_CELL)


@dataclass(frozen=True, eq=False)
class Contrast:
    """One value for each unit of a group and of its baseline. If `paired`, they are in step."""

    baseline: pd.Series
    values: pd.Series
    unit: str
    paired: bool


@dataclass(frozen=True, eq=False)
class DoseSeries:
    """The groups of one drug's doses, their responses, and the Hill curve through them.

    `points` has `dose`, `unit`, and `response` in percent of the baseline.
    """

    groups: list[Group]
    points: pd.DataFrame
    fit: DoseResponse


@dataclass(frozen=True, eq=False)
class Comparison:
    """The cells of an experiment by group, with each group's effects against its baseline."""

    recordings: pd.DataFrame  # all that the table lists
    every_cell: pd.DataFrame  # of the recordings that finished, whether left out or not
    groups: Groups
    unmatched_pairs: list[str]
    _contrasts: dict[tuple[str, Group, bool], Contrast] = field(default_factory=dict, repr=False)

    @classmethod
    def of_folder(cls, folder: Path, control: str | None = None) -> "Comparison":
        """Compare the conditions in a batch's folder."""
        return cls.of(read_recordings(folder), control, read_cells(folder))

    @classmethod
    def of(
        cls, recordings: pd.DataFrame, control: str | None = None, found: pd.DataFrame | None = None
    ) -> "Comparison":
        """Compare a table's recordings, by their whole cells where any were `found`."""
        recordings = complete_labels(recordings)
        cells = by_cell(recordings[recordings["status"] != "failed"], found)
        if cells.empty:
            raise InputError(f"no recording has finished. See the column 'message' of {TABLES[0]}.")
        if cells["left_out"].all():
            raise InputError("the column 'exclude' leaves every cell out. Empty it for some.")
        groups, cells["group"] = Groups.of(cells.assign(period=""), control)
        cells["identity"], unmatched = identities(cells)
        cells = split_at_events(cells)
        groups, cells["group"] = Groups.of(cells, groups.control.condition)
        made = cls(recordings, cells, groups, unmatched)
        if not made.readouts:
            raise InputError(f"{TABLES[0]} has no read-out left to compare. Run the batch again.")
        return made

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The cells that are compared, which are those that `exclude` does not name."""
        return self.every_cell[~self.every_cell["left_out"]]

    @cached_property
    def unit(self) -> str:
        """What counts as n in groups that are not paired: replicate or cell."""
        return "replicate" if (self.cells["replicate"] != "").any() else "cell"

    @cached_property
    def readouts(self) -> dict[str, Variable]:
        """The read-outs that have any value, by title and in the order of their sections."""
        there, sections = self.cells.dropna(axis=1, how="all"), [None, *Section]
        found = [(t, v) for t, v in recording_columns().items() if v.compared and t in there]
        found.sort(key=lambda c: (not c[1].leading, c[1].downward and c[1].leading))  # force first
        return dict(sorted(found, key=lambda c: sections.index(c[1].compared)))

    @cached_property
    def main_readouts(self) -> list[str]:
        """The titles of the headline read-outs: those of beats, of a monolayer or of a cell.

        Any other read-out that the schema declares as `leading` follows them.
        """
        titles = {name_and_unit(title)[0]: title for title in self.readouts}
        beating, layers = (
            self.cells.filter(items=[titles.get(name, "") for name in kind]).notna().any(axis=1)
            for kind in (_OF_BEATS, _OF_A_LAYER)
        )
        most_beat = (beating.groupby(self.cells["group"]).mean() >= 0.5).any()
        kind = _OF_BEATS if most_beat else _OF_A_LAYER if layers.mean() >= 0.5 else _OF_A_CELL
        names = [*kind, _OF_STRESS] if titles.keys() & kind else list(titles)[:3]
        names += [n for n, t in titles.items() if self.readouts[t].leading and n not in _OF_A_KIND]
        if self.still_cells:  # this one they have too
            names.append(_OF_A_CELL[0])
        return [titles[name] for name in dict.fromkeys(names) if name in titles]

    @property
    def still_cells(self) -> list[str]:
        """The names of the cells that do not beat, if others do."""
        still = self.cells.reindex(columns=["beats"])["beats"] == 0
        return [] if still.all() else self.cells["name"][still].tolist()

    def cells_of(self, group: Group) -> pd.DataFrame:
        """Select the compared cells of one group."""
        return self._by_group[group.label]

    @cached_property
    def _by_group(self) -> dict[str, pd.DataFrame]:
        return {g.label: self.cells[self.cells["group"] == g.label] for g in self.groups.members}

    def sign(self, column: str) -> int:
        """Return the sign that the values of all cells share, or else 0. Logarithms need one."""
        values = self.cells[column].dropna().to_numpy(float)
        signs = np.unique(np.sign(values))
        return int(signs[0]) if signs.size == 1 and np.isfinite(values).all() else 0

    def log_sign(self, column: str) -> int:
        """Return a read-out's sign if the log scale leads, and 0 if the linear one does.

        The log scale leads unless a value is next to zero, whose logarithm would outweigh the rest.
        This rule looks neither at the conditions nor at a test, so it cannot pick the smaller p.
        """
        sizes = self.cells[column].abs()
        return self.sign(column) if sizes.min() >= _NEXT_TO_ZERO * sizes.median() else 0

    def from_leading_scale(self, column: str, values: Any) -> Any:
        """Turn values or means on a read-out's leading scale back into its unit."""
        return sign * np.exp(values) if (sign := self.log_sign(column)) else values

    def _cells_on_scale(self, column: str, group: Group, log: bool) -> pd.DataFrame:
        cells = self.cells_of(group)[["name", "identity", "replicate", column]]
        return cells.assign(**{column: np.log(cells[column].astype(float).abs())}) if log else cells

    def units(self, column: str, group: Group, *, log: bool = False) -> pd.Series:
        """Return one value for each unit: a cell's own, or the mean of a replicate's cells.

        Cells that are one and the same, in several recordings, count once. With `log`, the
        logarithms of the cells' sizes are averaged: the logarithm of a mean grows with the number
        of cells, and so would pass for an effect.
        """
        cells = self._cells_on_scale(column, group, log)
        alone = "cell " + cells["identity"].where(cells["identity"] != "", " " + cells["name"])
        labels = cells["replicate"].where(cells["replicate"] != "", alone)
        return cells.groupby(labels, sort=False)[column].mean().dropna()

    def tested_units(self, column: str, group: Group) -> pd.Series:
        """Return the values that a group's tests take, on the read-out's leading scale.

        Where the group is paired, these are only the units that have a partner.
        """
        log, sides = bool(self.log_sign(column)), []
        for each in self.pairings_of(group):
            found = self.contrast(column, each, log=log)
            sides.append(found.values if group == each else found.baseline)
        if not sides:
            return self.units(column, group, log=log)
        return pd.concat(sides).groupby(level=0, sort=False).first()

    def tested_cells(self, group: Group) -> pd.DataFrame:
        """Select a group's cells. Where it is paired, these are only those that have a partner."""
        cells = self.cells_of(group)
        shared = set[str]().union(*map(self.shared_identities, self.pairings_of(group)))
        return cells[cells["identity"].isin(shared)] if shared else cells

    def pairings_of(self, group: Group) -> list[Group]:
        """List the paired groups that are this one, or that have it as their baseline."""
        return [g for g in self.paired_groups if group in (g, self.groups.baseline(g))]

    @cached_property
    def paired_groups(self) -> list[Group]:
        """The groups that are set against their baseline in pairs."""
        return [group for group in self.groups.members[1:] if self.shared_identities(group)]

    def shared_identities(self, group: Group) -> set[str]:
        """Find the cells that a group shares with its baseline. Any make the comparison paired."""
        one, two = (set(self.cells_of(g)["identity"]) for g in (group, self.groups.baseline(group)))
        return one & two - {""}

    def contrast(self, column: str, group: Group, *, log: bool = False) -> Contrast:
        """Collect a read-out's values in a group and in its baseline, as pairs where possible."""
        if (key := (column, group, log)) not in self._contrasts:
            self._contrasts[key] = self._contrast(*key)
        return self._contrasts[key]

    def _contrast(self, column: str, group: Group, log: bool) -> Contrast:
        both = self.groups.baseline(group), group
        if not (shared := self.shared_identities(group)):
            baseline, values = (self.units(column, each, log=log) for each in both)
            return Contrast(baseline, values, self.unit, False)
        sides = (self._cells_on_scale(column, each, log) for each in both)
        cells = [each[each["identity"].isin(shared)] for each in sides]
        means = [each.groupby("identity", sort=False)[column].mean() for each in cells]
        pairs, unit = pd.concat(means, axis=1, keys=[0, 1]).dropna(), "pair"
        homes = pd.concat(cells).groupby("identity")["replicate"]
        if self.unit == "replicate" and (homes.nunique() == 1).all():
            home = homes.first()
            pairs, unit = pairs.groupby(home.where(home != "", home.index)).mean(), "replicate"
        return Contrast(pairs[0], pairs[1], unit, True)

    @cached_property
    def dose_series(self) -> dict[tuple[str, str], DoseSeries]:
        """The dose series, by main read-out and by the series' name."""
        return {
            (column, name): self._dose_series(column, groups)
            for column in self.main_readouts
            for name, groups in self.groups.dose_series().items()
        }

    def _dose_series(self, column: str, groups: list[Group]) -> DoseSeries:
        """A pair's response is relative to its own baseline, and any other to the baseline's mean."""
        baseline, rows = self.groups.baseline(groups[0]), dict[tuple[float, str], float]()
        for group in groups:
            found = self.contrast(column, group)
            scale = found.baseline if found.paired else found.baseline.mean()
            for each, values in ((baseline, found.baseline), (group, found.values)):
                for name, value in (100 * values / scale).items():
                    unit = name if found.paired or found.unit == "replicate" else f"{each}{name}"
                    rows.setdefault((each.amount, str(unit)), value)
        points = pd.DataFrame(
            [(*k, v) for k, v in rows.items()], columns=["dose", "unit", "response"]
        )
        points = points[np.isfinite(points["response"].astype(float))]
        dose, response = (points[name].to_numpy(float) for name in ("dose", "response"))
        return DoseSeries(
            groups, points, dose_response(dose, response, points["unit"].factorize()[0])
        )

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Each read-out of each group against its baseline, with 95% intervals and p-values."""
        rows = (
            self._effect(column, g) for column in self.readouts for g in self.groups.members[1:]
        )
        table = pd.DataFrame(list(filter(None, rows)))
        if not table.empty:
            tests = table.groupby("readout")["p_value"]
            table["p_adjusted"] = tests.transform(lambda family: holm(family.to_numpy(float)))
        return table

    def _effect(self, column: str, group: Group) -> dict[str, Any]:
        found = self.contrast(column, group)
        base, values = found.baseline.to_numpy(float), found.values.to_numpy(float)
        if not (base.size and values.size):
            return {}
        row: dict[str, Any] = {"readout": column, "condition": group.condition}
        row |= {"control": self.groups.baseline(group).label, "unit": found.unit}
        row |= {"n": values.size, "n_control": base.size}
        row |= {"mean": values.mean(), "mean_control": base.mean()}
        for name, estimate in vars(effect(base, values, paired=found.paired)).items():
            row |= _with_ends(name, estimate)
        row |= {"paired": found.paired, "group": group.label}
        if group.dose is not None:
            fits = (
                s.fit for (c, _), s in self.dose_series.items() if c == column and group in s.groups
            )
            row |= {"dose": group.amount, "dose_unit": group.dose.unit}
            row |= _with_ends("half_effect_dose", next(fits, DoseResponse()).half)
        return row | self._test(column, group)

    def _test(self, column: str, group: Group) -> dict[str, Any]:
        """The test on the leading scale, and on the log scale the ratio of geometric means."""
        sign, is_log = self.sign(column), bool(self.log_sign(column))
        plain, logged = (self.contrast(column, group, log=log) for log in (False, bool(sign)))
        linear_test, log_test = (
            t_test(c.baseline.to_numpy(float), c.values.to_numpy(float), paired=c.paired)
            for c in (plain, logged)
        )
        logarithms = np.array([logged.values.mean(), logged.baseline.mean(), *log_test.difference])
        mean, base, ratio, low, high = np.exp(logarithms if sign else logarithms * np.nan)
        test = log_test if is_log else linear_test
        name = "paired t test" if plain.paired else "Welch's t test"
        return {
            "geometric_mean": sign * mean,
            "geometric_mean_control": sign * base,
            **_with_ends("ratio", (ratio, low, high)),
            "scale": "log" if is_log else "linear",
            "test": name + " of logarithms" * is_log,
            "t": float(test.statistic),
            "degrees_of_freedom": float(test.freedom),
            "p_value": float(test.p_value),
            "p_adjusted": np.nan,
            "p_value_linear": float(linear_test.p_value),
            "p_value_log": float(log_test.p_value) if sign else np.nan,
        }


def _with_ends(name: str, estimate: tuple[Any, Any, Any]) -> dict[str, float]:
    return {name + end: float(v) for end, v in zip(("", "_low", "_high"), estimate, strict=True)}
