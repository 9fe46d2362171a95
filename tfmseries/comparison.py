"""Conditions compared, with the cell or the replicate as the unit and never the beat or frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tfmseries.errors import InputError
from tfmseries.readouts.statistics import FEWEST_UNITS, effect

# The columns of a batch's table that are compared, by the start of their titles.
SECTIONS = {
    "Strength of the beat": (
        *("peak_moment", "peak_force", "peak_energy", "peak_power"),
        *("contraction_work", "impulse", "amplitude"),
    ),
    "Timing of the beat": (
        *("beat_rate", "interval_variability", "time_to_peak", "relaxation_time"),
        *("width_10", "width_50", "width_90", "contraction_velocity", "relaxation_velocity"),
    ),
    "Whole recording": (
        *("median_contractile_moment", "max_strain_energy", "max_total_force", "max_peak_traction"),
    ),
    "Regularisation and noise": ("median_lambda_l2", "median_lambda_l1", "median_noise_std"),
}
_MUST_AGREE = {"method": "method", "mesh [um]": "mesh (um)", "masked": "mask use"}


@dataclass(frozen=True, eq=False)
class Comparison:
    cells: pd.DataFrame  # the recordings that finished
    conditions: list[str]  # the control first
    unit: str
    warnings: list[str]

    @classmethod
    def of(cls, recordings: pd.DataFrame, control: str | None = None) -> "Comparison":
        cells = recordings[recordings["status"] != "failed"]
        if cells.empty:
            raise InputError("no recording has finished. See the column 'message' of the table.")
        conditions = list(dict.fromkeys(cells["condition"]))
        if control is not None and control not in conditions:
            raise InputError(f"--control {control} is not one of: {', '.join(conditions)}.")
        conditions.sort(key=lambda name: name != control)
        unit = "replicate" if (cells["replicate"] != "").any() else "cell"
        return cls(cells, conditions, unit, _warnings(cells, len(recordings), unit))

    def columns(self, section: str) -> list[str]:
        """The titles of a section's read-outs that have any value."""
        titles = {title.split(" [")[0]: title for title in self.cells.dropna(axis=1, how="all")}
        return [titles[name] for name in SECTIONS[section] if name in titles]

    def units(self, column: str, condition: str) -> pd.Series:
        """One value for each unit: a cell's own, or the mean of a replicate's cells."""
        cells = self.cells[self.cells["condition"] == condition]
        return cells.groupby(_unit_labels(cells))[column].mean().dropna()

    def effects(self) -> pd.DataFrame:
        """Each read-out of each condition against the control, with 95% intervals."""
        rows, (control, *others) = [], self.conditions
        for column in (title for section in SECTIONS for title in self.columns(section)):
            base = self.units(column, control).to_numpy()
            for condition in others:
                if base.size and (values := self.units(column, condition).to_numpy()).size:
                    row = {"readout": column, "condition": condition, "control": control}
                    row |= {"unit": self.unit, "n": values.size, "n_control": base.size}
                    row |= {"mean": values.mean(), "mean_control": base.mean()}
                    for name, estimate in vars(effect(base, values)).items():
                        row |= dict(
                            zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True)
                        )
                    rows.append(row)
        return pd.DataFrame(rows)


def _unit_labels(cells: pd.DataFrame) -> pd.Series:
    """A cell without a replicate stands for itself."""
    return cells["replicate"].where(cells["replicate"] != "", "cell " + cells["recording"])


def _warnings(cells: pd.DataFrame, listed: int, unit: str) -> list[str]:
    found, groups = [], cells.groupby("condition", sort=False)
    for column, what in _MUST_AGREE.items():
        values = cells[column]
        if values.nunique() > 1 and (column != "mesh [um]" or values.max() > 1.02 * values.min()):
            uses = (f"{name}: {', '.join(map(str, g[column].unique()))}" for name, g in groups)
            found.append(
                f"The recordings differ in {what} ({'; '.join(uses)}). That alone changes the "
                "read-outs, so analyse them alike before trusting a difference."
            )
    if listed > len(cells):
        found.append(f"{listed - len(cells)} of {listed} recordings failed and are left out.")
    if few := [str(name) for name, g in groups if _unit_labels(g).nunique() < FEWEST_UNITS]:
        found.append(
            f"No intervals for {', '.join(few)}: they need {FEWEST_UNITS} {unit}s or more."
        )
    if 0 < (still := int(np.sum(cells["beats"] == 0))) < len(cells):
        found.append(f"{still} cells do not beat, and are left out of the read-outs of beats.")
    if doubtful := int(np.sum(cells["doubtful_frames"] > 0)):
        found.append(
            f"{doubtful} recordings have doubtful frames; see their messages in the table."
        )
    if (cells["masked"].astype(str).str.lower() != "true").any():
        found.append("Without a mask, noise inflates the total force. Prefer the moment.")
    return found
