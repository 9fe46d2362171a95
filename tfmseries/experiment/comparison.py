"""Conditions compared, with the cell or the replicate as the unit and never the beat or frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tfmseries.errors import InputError
from tfmseries.experiment.statistics import FEWEST_UNITS, effect
from tfmseries.io.tabular.results import recording_columns
from tfmseries.store.schema.variable import Section, Variable
from tfmseries.wording import first_few

_SAME_MESH = 1.02  # two readings of one pixel size, such as 0.64 and 0.647 um, differ by less
_MUST_AGREE = {"method": "method", "mesh [um]": "mesh (um)", "masked": "mask use"}


@dataclass(frozen=True, eq=False)
class Comparison:
    cells: pd.DataFrame  # of the recordings that finished
    conditions: list[str]  # the control first
    unit: str
    warnings: list[str]

    @classmethod
    def of(
        cls, recordings: pd.DataFrame, control: str | None = None, found: pd.DataFrame | None = None
    ) -> "Comparison":
        """A recording gives a row for each whole cell that was `found`, or else a single row."""
        cells = recordings[recordings["status"] != "failed"]
        if cells.empty:
            raise InputError("no recording has finished. See the column 'message' of the table.")
        conditions = list(dict.fromkeys(cells["condition"]))
        if control is not None and control not in conditions:
            raise InputError(f"--control {control} is not one of: {', '.join(conditions)}.")
        conditions.sort(key=lambda name: name != control)
        unit = "replicate" if (cells["replicate"] != "").any() else "cell"
        each = cells if found is None else _by_cell(cells, found)
        return cls(
            each, conditions, unit, _warnings(cells, len(recordings)) + _unit_warnings(each, unit)
        )

    def columns(self, section: Section) -> dict[str, Variable]:
        """A section's read-outs that have any value, by title."""
        there = self.cells.dropna(axis=1, how="all")
        found = [
            (t, v) for t, v in recording_columns().items() if v.compared == section and t in there
        ]
        return dict(sorted(found, key=lambda column: not column[1].leading))

    def units(self, column: str, condition: str) -> pd.Series:
        """One value for each unit: a cell's own, or the mean of a replicate's cells."""
        cells = self.cells[self.cells["condition"] == condition]
        return cells.groupby(_unit_labels(cells))[column].mean().dropna()

    def effects(self) -> pd.DataFrame:
        """Each read-out of each condition against the control, with 95% intervals."""
        rows, (control, *others) = [], self.conditions
        for column in (title for section in Section for title in self.columns(section)):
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


def _by_cell(recordings: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The labels and the fit's read-outs are the recording's, and all else is the cell's."""
    if "whole_cells" not in recordings:
        return recordings
    split = (recordings["whole_cells"] > 0) & ~_is_masked(recordings)
    own = found[found["cut_off"] == 0].drop(columns=["condition", "replicate"], errors="ignore")
    shared = recordings[split].drop(columns=own.columns.drop("recording"), errors="ignore")
    cells = shared.merge(own, on="recording")
    several = cells["whole_cells"] > 1
    cells.loc[several, "recording"] += (
        cells["cell"][several].map(", cell {:.0f}".format).astype(str)
    )
    return pd.concat(
        [part for part in (recordings[~split], cells) if len(part)] or [cells], ignore_index=True
    )


def _is_masked(recordings: pd.DataFrame) -> pd.Series:
    return recordings["masked"].astype(str).str.lower() == "true"


def _unit_warnings(cells: pd.DataFrame, unit: str) -> list[str]:
    found, groups = [], cells.groupby("condition", sort=False)
    if few := [str(name) for name, g in groups if _unit_labels(g).nunique() < FEWEST_UNITS]:
        found.append(
            f"No intervals for {', '.join(few)}: they need {FEWEST_UNITS} {unit}s or more."
        )
    if 0 < (still := int(np.sum(cells["beats"] == 0))) < len(cells):
        found.append(f"{still} cells do not beat, and are left out of the read-outs of beats.")
    return found


def _unit_labels(cells: pd.DataFrame) -> pd.Series:
    """A cell without a replicate stands for itself."""
    return cells["replicate"].where(cells["replicate"] != "", "cell " + cells["recording"])


def _warnings(cells: pd.DataFrame, listed: int) -> list[str]:
    found, groups = [], cells.groupby("condition", sort=False)
    for column, what in _MUST_AGREE.items():
        values = cells[column]
        if values.nunique() > 1 and (
            column != "mesh [um]" or values.max() > _SAME_MESH * values.min()
        ):
            uses = (f"{name}: {', '.join(map(str, g[column].unique()))}" for name, g in groups)
            found.append(
                f"The recordings differ in {what} ({'; '.join(uses)}). That alone changes the "
                "read-outs, so analyse them alike before trusting a difference."
            )
    if "numerics" in cells and cells["numerics"].nunique() > 1:
        older = cells["recording"][cells["numerics"] < cells["numerics"].max()].tolist()
        found.append(
            f"Some recordings were analysed with earlier numerics than the rest "
            f"({first_few(older, 4)}). "
            "That alone changes the read-outs, so run the batch again with --overwrite."
        )
    if listed > len(cells):
        found.append(f"{listed - len(cells)} of {listed} recordings failed and are left out.")
    if doubtful := int(np.sum(cells["doubtful_frames"] > 0)):
        found.append(
            f"{doubtful} recordings have doubtful frames; see their messages in the table."
        )
    if not _is_masked(cells).all():
        found.append(
            "Without a mask, noise inflates the total force. Prefer the contractile "
            "force or the moment."
        )
    return found
