"""Conditions compared, with the cell or the replicate as the unit and never the beat or frame."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfmseries.errors import InputError
from tfmseries.experiment.cell_table import by_cell, complete_labels, read_recordings
from tfmseries.experiment.dose_response import DoseResponse, dose_response
from tfmseries.experiment.groups import Group, Groups
from tfmseries.experiment.pairing import identities
from tfmseries.experiment.periods import split_at_events
from tfmseries.experiment.statistics import effect
from tfmseries.io.tabular.batch_tables import TABLES, read_cells
from tfmseries.io.tabular.results import name_and_unit, recording_columns
from tfmseries.store.schema.variable import Section, Variable

# The main read-outs, by what most of the recordings show.
_OF_BEATS = (
    "beat_rate",
    "peak_contractile_force",
    "peak_moment",
    "time_to_peak",
    "relaxation_time",
)
_OF_A_LAYER = ("median_mean_traction", "median_energy_density")
_OF_A_CELL = ("max_contractile_force", "median_contractile_moment", "max_strain_energy")
_OF_STRESS = "max_mean_normal_stress"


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
        return dict(sorted(found, key=lambda c: (sections.index(c[1].compared), not c[1].leading)))

    @cached_property
    def main_readouts(self) -> list[str]:
        """The titles of the headline read-outs: those of beats, of a monolayer or of a cell."""
        titles = {name_and_unit(title)[0]: title for title in self.readouts}
        beating, layers = (
            self.cells.filter(items=[titles.get(name, "") for name in kind]).notna().any(axis=1)
            for kind in (_OF_BEATS, _OF_A_LAYER)
        )
        most_beat = (beating.groupby(self.cells["group"]).mean() >= 0.5).any()
        kind = _OF_BEATS if most_beat else _OF_A_LAYER if layers.mean() >= 0.5 else _OF_A_CELL
        names = [*kind, _OF_STRESS] if titles.keys() & kind else list(titles)[:3]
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
        return self.cells[self.cells["group"] == group.label]

    def units(self, column: str, group: Group) -> pd.Series:
        """Return one value for each unit: a cell's own, or the mean of a replicate's cells.

        Cells that are one and the same, in several recordings, count once.
        """
        cells = self.cells_of(group)
        alone = "cell " + cells["identity"].where(cells["identity"] != "", " " + cells["name"])
        labels = cells["replicate"].where(cells["replicate"] != "", alone)
        return cells.groupby(labels, sort=False)[column].mean().dropna()

    def shared_identities(self, group: Group) -> set[str]:
        """Find the cells that a group shares with its baseline. Any make the comparison paired."""
        one, two = (set(self.cells_of(g)["identity"]) for g in (group, self.groups.baseline(group)))
        return one & two - {""}

    def contrast(self, column: str, group: Group) -> Contrast:
        """Collect a read-out's values in a group and in its baseline, as pairs where possible."""
        both = self.groups.baseline(group), group
        if not (shared := self.shared_identities(group)):
            return Contrast(
                self.units(column, both[0]), self.units(column, group), self.unit, False
            )
        cells = [each[each["identity"].isin(shared)] for each in map(self.cells_of, both)]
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
        """Each read-out of each group against its baseline, with 95% intervals."""
        rows = (
            self._effect(column, g) for column in self.readouts for g in self.groups.members[1:]
        )
        return pd.DataFrame(list(filter(None, rows)))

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
        return row


def _with_ends(name: str, estimate: tuple[Any, Any, Any]) -> dict[str, float]:
    return {name + end: float(v) for end, v in zip(("", "_low", "_high"), estimate, strict=True)}
