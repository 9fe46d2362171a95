"""The groups of an experiment: each condition, at each of its doses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tfmseries.errors import InputError
from tfmseries.experiment.doses import Dose
from tfmseries.io.tabular.labels import normalise_label
from tfmseries.store.beat_sets import PERIODS


@dataclass(frozen=True)
class Group:
    """One condition at one dose. With an event, its `period` is before or after that."""

    label: str
    condition: str
    dose: Dose | None
    period: str = ""

    @property
    def amount(self) -> float:
        """The dose as a number, which is 0 without a drug."""
        return self.dose.amount if self.dose else 0.0


@dataclass(frozen=True)
class Groups:
    """The groups of an experiment in their order on a page, with the control first."""

    members: list[Group]

    @classmethod
    def of(cls, cells: pd.DataFrame, control: str | None) -> tuple["Groups", list[str]]:
        """Form the groups, and return them with each cell's label. An empty dose counts as zero."""
        amounts = cells["dose"].fillna(0.0)
        keys = list(zip(cells["condition"], amounts, cells["period"], strict=True))
        units = dict(zip(keys, cells["dose_unit"], strict=True))
        lowest = amounts.groupby(cells["condition"], sort=False).min()
        first = _control(lowest, control)
        groups: dict[tuple[str, float, str], Group] = {}
        for condition in sorted(lowest.index, key=lambda name: name != first):
            own = sorted({key for key in keys if key[0] == condition}, key=_order)
            doses = {amount for _, amount, period in own if period != "before"}
            for key in own:
                _, amount, period = key
                dose = Dose(amount, units[key]) if amounts.any() else None
                shown = len(doses) > 1 or (amount and f"{amount:g}" not in condition)
                named = str(dose if amount else "dose 0") if shown and period != "before" else ""
                label = ", ".join(filter(None, (condition, named, period)))
                while label in (group.label for group in groups.values()):
                    label += "′"  # for doses that differ only beyond the digits that are shown
                groups[key] = Group(label, condition, dose, period)
        return cls(list(groups.values())), [groups[key].label for key in keys]

    @property
    def control(self) -> Group:
        """The group that the others are set against by default."""
        return self.members[0]

    def baseline(self, group: Group) -> Group:
        """Find what a group is set against: its condition without the drug, or else the control."""
        own = (g for g in self.members if g.condition == group.condition and not g.amount)
        if group.period == "after":
            return next(g for g in own if g.period == "before")
        return next(own, self.control) if group.amount else self.control

    def dose_series(self) -> dict[str, list[Group]]:
        """List rising doses by name: those of a condition, or conditions of one dose each."""
        dosed = [group for group in self.members if group.amount]
        series = {g.condition: [h for h in dosed if h.condition == g.condition] for g in dosed}
        if len(series) == len(dosed) and len({g.dose and g.dose.unit for g in dosed}) == 1:
            distinct = np.unique([group.amount for group in dosed]).size == len(dosed)
            series = {"all doses": sorted(dosed, key=lambda g: g.amount)} if distinct else {}
        return {name: groups for name, groups in series.items() if len(groups) > 1}


def _order(key: tuple[str, float, str]) -> tuple[float, int]:
    return key[1], ("", *PERIODS).index(key[2])


def _control(lowest_dose: pd.Series, wanted: str | None) -> str:
    """Choose the control: the first condition, unless only another was recorded without drug."""
    if wanted is None:
        return str((lowest_dose > 0).idxmin())
    names = {normalise_label(name): name for name in lowest_dose.index}
    if normalise_label(str(wanted)) not in names:
        raise InputError(f"--control {wanted} is not one of: {', '.join(names.values())}.")
    return str(names[normalise_label(str(wanted))])
