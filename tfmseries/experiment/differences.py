"""Differences in how recordings were analysed, which would pass for an effect of the condition."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tfmseries.experiment.depth_differences import depth_differences
from tfmseries.wording import first_few, quantity

_SAME_MESH = 1.02  # two readings of one pixel size, such as 0.64 and 0.647 um, differ by less
_ALIKE = "That alone changes the read-outs, so analyse them alike before trusting a difference."
_TYPED = (
    "A mistyped value would look like an effect, so check that these are the gels' true values."
)
_REFERENCES = {"auto": "between beats", "frame": "a frame", "file": "a separate image"}


@dataclass(frozen=True)
class _Setting:
    name: str
    shown: Callable[[Any], str] = str
    advice: str = _ALIKE


_SETTINGS = {
    "young_modulus [Pa]": _Setting(
        "stiffness",
        lambda value: quantity(value, "Pa"),
        f"Every force is in proportion to the Young's modulus. {_TYPED}",
    ),
    "thickness [um]": _Setting(
        "gel thickness", lambda value: quantity(value, "um") if value < 1e9 else "not given", _TYPED
    ),
    "poisson": _Setting("Poisson's ratio", advice=_TYPED),
    "method": _Setting("method"),
    "window [px]": _Setting("tracking window", "{:g} px".format, f"{_ALIKE} Give one --window."),
    "reference_kind": _Setting(
        "their kind of reference",
        lambda kind: _REFERENCES.get(kind, kind),
        f"Only an image of the gel without the cell shows the resting tension. {_ALIKE}",
    ),
    "mesh [um]": _Setting("mesh", lambda value: quantity(value, "um")),
    "masked": _Setting("mask use", lambda masked: "with a mask" if masked else "without"),
}


def differences(recordings: pd.DataFrame) -> list[str]:
    """Name each setting in which the recordings differ. Each has a row, with its `group`."""
    found = []
    for column, setting in _SETTINGS.items():
        known = recordings.reindex(columns=["group", column]).replace("", None).dropna()
        if _differs(known, column, setting):
            uses = [
                f"{name}: {first_few([setting.shown(v) for v in sorted(set(values))], 4)}"
                for name, values in known.groupby("group", sort=False)[column]
            ]
            found.append(
                f"The recordings differ in {setting.name} ({'; '.join(uses)}). {setting.advice}"
            )
    found += depth_differences(recordings)
    numerics = recordings.reindex(columns=["numerics"])["numerics"]
    if older := recordings["recording"][numerics < numerics.max()].tolist():
        found.append(
            f"Some recordings were analysed with earlier numerics than the rest "
            f"({first_few(older, 4)}), by an earlier version of tfmseries. "
            "That alone changes the read-outs, so run the batch again with --overwrite."
        )
    return found


def _differs(known: pd.DataFrame, column: str, setting: _Setting) -> bool:
    values = known[column]
    if values.nunique() < 2:
        return False
    if _TYPED in setting.advice:  # gels may differ, if every group has the same share of each
        shares = pd.crosstab(known["group"], values, normalize="index").round(6)
        return len(shares.drop_duplicates()) > 1
    return column != "mesh [um]" or bool(values.max() > _SAME_MESH * values.min())
