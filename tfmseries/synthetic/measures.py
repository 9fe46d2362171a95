"""The paper's four measures of a reconstruction (Eqs. 9 to 12).

Each takes the `found` and the true traction as `[component, y, x]` arrays, or as one frame of a
dataset with `tx` and `ty` (or `true_tx` and `true_ty`). `patches` numbers the adhesions from 1,
with 0 for the background. Without it they are those of a simulated scene, or else the connected
places that have true traction.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats, Ints
from tfmseries.errors import InputError


def dtma(found: Any, truth: Any, patches: Any = None) -> float:
    """Deviation of traction magnitude at adhesions: 0 is right, and −0.2 a fifth too weak."""
    ours, true, labels = _sizes(found, truth, patches)
    return float(np.mean(_by_patch(ours, labels) / _by_patch(true, labels) - 1))


def dtmb(found: Any, truth: Any, patches: Any = None) -> float:
    """Deviation of traction magnitude in the background, as a share of that on adhesions."""
    ours, true, labels = _sizes(found, truth, patches)
    return float(np.mean((ours - true)[labels == 0]) / _by_patch(true, labels).mean())


def snr(found: Any, truth: Any, patches: Any = None) -> float:
    """Mean traction on adhesions, over the standard deviation of the background's components."""
    ours, _, labels = _sizes(found, truth, patches)
    spread = _field(found)[:, labels == 0].std()
    return float(_by_patch(ours, labels).mean() / spread) if spread else np.inf


def dma(found: Any, truth: Any, patches: Any = None) -> float:
    """Deviation of the traction maximum at adhesions: 0 is right, and 0.5 is half too high."""
    ours, true, labels = _sizes(found, truth, patches)
    peaks, true_peaks = (_by_patch(each, labels, ndimage.maximum) for each in (ours, true))
    return float(np.mean(peaks / true_peaks - 1))


def _field(given: Any) -> Floats:
    if hasattr(given, "data_vars"):
        prefix = "" if "tx" in given else "true_"
        given = [given[f"{prefix}t{axis}"].squeeze() for axis in "xy"]
    return np.asarray(given, float)


def _sizes(found: Any, truth: Any, patches: Any) -> tuple[Floats, Floats, Ints]:
    ours, true = _field(found), _field(truth)
    if ours.shape != true.shape or true.shape[:-2] != (2,):
        raise InputError(
            f"the fields have shapes {ours.shape} and {true.shape}. Give one frame of each, "
            "on the same mesh."
        )
    if patches is None and "true_adhesion" in getattr(truth, "data_vars", ()):
        patches = truth["true_adhesion"]
    labels = ndimage.label(true.any(axis=0))[0] if patches is None else np.asarray(patches, int)
    if labels.shape != true.shape[1:] or labels.all() or not labels.any():
        raise InputError("the patches must lie on the mesh, with both adhesions and background.")
    return np.hypot(*ours), np.hypot(*true), labels


def _by_patch(values: Floats, labels: Ints, reduce: Any = ndimage.mean) -> Floats:
    return np.asarray(reduce(values, labels, np.unique(labels[labels > 0])))
