"""All checks of a store, for the terminal, the report, the dashboard and the batch table alike.

A stage records the checks that need what only it sees. The others follow from the stored
variables, and are made here, so that a store of an earlier version gets them too.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from tfmseries.checks import traction
from tfmseries.checks.check import Check, Verdict, from_attrs
from tfmseries.checks.displacement import missing_vectors
from tfmseries.checks.frames import frame_checks
from tfmseries.checks.noise import inflation_check, noise_trend_checks
from tfmseries.checks.protocol import exclusion_checks
from tfmseries.checks.tracking import focus_checks
from tfmseries.checks.versions import numerics_checks
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.identity import numerics_of
from tfmseries.store.result import Result

_OF_A_FALSE_LAYER = {"cells", "imbalance", "monolayer", "no_quiet_region", "residual"}
_OF_LOST_FRAMES = {"beats_left_out"}
# The warnings that follow from a cause, and would only send the user the wrong way.
_SYMPTOMS = {
    "direction": _OF_A_FALSE_LAYER,
    "dye_flash": {"dirt", "signal"},
    "calcium_no_contraction": _OF_A_FALSE_LAYER - {"monolayer"} | {"signal", "direction"},
    "shaking": _OF_A_FALSE_LAYER | {"no_rest"},
    "repeated_frames": _OF_LOST_FRAMES | {"peaks_missed"},
    "frozen_frames": _OF_LOST_FRAMES,
    "torn_image": _OF_LOST_FRAMES,
    "out_of_focus": _OF_LOST_FRAMES,
}


def all_checks(store: Result | xr.DataTree) -> list[Check]:
    """List every check of a store: failures first, then cautions, then passes."""
    result = Result.of(store)
    tree, moved, trace = result.tree, result.displacement, result.overall.trace
    groups = (tree[name] for name in schema.GROUPS if name in tree.children)
    checks = [check for group in groups for check in from_attrs(group.attrs)]
    checks += numerics_checks(numerics_of(tree.attrs))
    if "sharpness" in moved:
        checks += focus_checks(moved["sharpness"].values[moved["status"].values == Status.SOLVED])
    if result.solved:
        if result.overall.has("noise_inflation"):
            checks.append(inflation_check(result.noise_inflation))
        said = {check.code for check in checks}
        if any(check.code == "lost_vectors" and check.raised for check in checks):
            said.add("missing_vectors")
        trend = noise_trend_checks(trace("noise_std"), trace("strain_energy"))
        checks += [check for check in (*trend, *_at_the_peak(result)) if check.code not in said]
        checks += exclusion_checks(result)
    if result.tracked:
        checks += frame_checks(result.status, trace("reason"), result.frame_numbers)
    checks = _without_symptoms(checks)
    return sorted(checks, key=lambda check: -list(Verdict).index(check.verdict))


def raised_checks(store: Result | xr.DataTree) -> list[Check]:
    """List the checks that do not pass."""
    return [check for check in all_checks(store) if check.raised]


def cautions(store: Result | xr.DataTree) -> list[str]:
    """List the messages of the checks that do not pass."""
    return [check.message for check in raised_checks(store)]


def _without_symptoms(checks: list[Check]) -> list[Check]:
    symptoms = set[str]().union(*(_SYMPTOMS.get(c.code, ()) for c in checks if c.raised))
    return [check for check in checks if not (check.raised and check.code in symptoms)]


def _at_the_peak(result: Result) -> Iterator[Check]:
    at_peak, moved = result.overall.at_peak, result.displacement
    if not at_peak("strain_energy") > 0:
        return
    field = result.vectors(("ux", "uy"), result.peak_frame)
    in_field = moved["in_field"].values.ravel() > 0 if "in_field" in moved else slice(None)
    yield missing_vectors(float(np.isnan(field[0, in_field]).mean()))
    if "stray" in moved:
        field[:, moved["stray"][result.peak_frame].values.ravel() > 0] = np.nan
    if not result.is_monolayer:  # which need not balance within the field
        yield traction.imbalance(at_peak("force_imbalance"))
    if (noise := at_peak("noise_std")) > 0:
        yield traction.residual(at_peak("residual_rms") / noise)
        if not result.fitted_to_images:  # whose resolution says how much the signal was good for
            yield traction.signal(traction.over_noise(field, noise), of_layer=result.is_monolayer)
