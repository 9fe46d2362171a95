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
from tfmseries.checks.noise import inflation_check, noise_course_checks
from tfmseries.checks.tracking import focus_checks
from tfmseries.checks.versions import numerics_checks
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.identity import numerics_of
from tfmseries.store.reading import has_group, peak_frame


def all_checks(tree: xr.DataTree) -> list[Check]:
    """Failures come first, then cautions, then passes."""
    groups = (tree[name] for name in schema.GROUPS if name in tree.children)
    checks = [check for group in groups for check in from_attrs(group.attrs)]
    checks += numerics_checks(numerics_of(tree.attrs))
    if has_group(tree, "displacement") and "sharpness" in (moved := tree["displacement"].dataset):
        checks += focus_checks(moved["sharpness"].values[moved["status"].values == Status.SOLVED])
    if has_group(tree, "traction"):
        results = tree["traction"].dataset
        checks += noise_course_checks(results["noise_std"].values, results["strain_energy"].values)
        if "noise_inflation" in results:
            checks.append(
                inflation_check(float(np.fmax.reduce(results["noise_inflation"].values, initial=1)))
            )
        said = any(check.code == "lost_vectors" and check.raised for check in checks)
        checks += [c for c in _at_the_peak(tree) if not (said and c.code == "missing_vectors")]
    if (last := _last_stage(tree)) is not None:
        checks += frame_checks(last["status"].values, last["reason"].values)
    return sorted(checks, key=_severity)


def raised_checks(tree: xr.DataTree) -> list[Check]:
    return [check for check in all_checks(tree) if check.raised]


def cautions(tree: xr.DataTree) -> list[str]:
    """The messages of the checks that do not pass."""
    return [check.message for check in raised_checks(tree)]


def any_failed(tree: xr.DataTree) -> bool:
    """Whether any frame has no result."""
    last = _last_stage(tree)
    return last is not None and bool((last["status"].values == Status.FAILED).any())


def _severity(check: Check) -> int:
    return -list(Verdict).index(check.verdict)


def _last_stage(tree: xr.DataTree) -> xr.Dataset | None:
    names = [name for name in ("traction", "displacement") if has_group(tree, name)]
    return tree[names[0]].dataset if names else None


def _at_the_peak(tree: xr.DataTree) -> Iterator[Check]:
    frame = peak_frame(results := tree["traction"].dataset)
    peak = results.isel(frame=frame)
    if not float(peak["strain_energy"]) > 0:
        return
    moved = tree["displacement"].dataset
    field = np.array([moved[name][frame].values.ravel() for name in ("ux", "uy")])
    yield missing_vectors(float(np.isnan(field[0]).mean()))
    if "stray" in moved:
        field[:, moved["stray"][frame].values.ravel() > 0] = np.nan
    if results.attrs.get("summed_over") != "layer":  # which need not balance within the field
        yield traction.imbalance(float(peak["force_imbalance"]))
    if (noise := float(peak["noise_std"])) > 0:
        sizes = np.hypot(*(field - np.nanmedian(field, axis=1, keepdims=True)))
        yield traction.residual(float(peak["residual_rms"]) / noise)
        if "resolution" not in peak:  # which says how much the signal was good for
            yield traction.signal(float(np.nanquantile(sizes, 0.998)) / noise)
