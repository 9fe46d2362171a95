"""The paper's four measures of a reconstruction (Eqs. 9 to 12)."""

from typing import Any

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats, Ints
from tfmseries.errors import InputError


def dtma(found: Any, truth: Any, patches: Any = None) -> float:
    """Measure the deviation of the traction's magnitude at adhesions.

    Parameters
    ----------
    found, truth : array or Dataset
        Traction in Pa, as ``[component, y, x]``, or as one frame of a result or a simulated scene.
    patches : array, optional
        It numbers the adhesions from 1, with 0 for the background. By default they are those of a
        simulated scene, or else the connected places that have true traction.

    Returns
    -------
    float
        0 is right, and −0.2 is a fifth too weak.

    Examples
    --------
    >>> import numpy as np
    >>> truth = np.zeros((2, 4, 5))
    >>> truth[0, 1, 1:3] = 100
    >>> round(tfmseries.dtma(0.8 * truth, truth), 2)
    -0.2
    """
    ours, true, labels = _sizes(found, truth, patches)
    return float(np.mean(_by_patch(ours, labels) / _by_patch(true, labels) - 1))


def dtmb(found: Any, truth: Any, patches: Any = None) -> float:
    """Measure the deviation of the traction's magnitude in the background.

    Parameters
    ----------
    found, truth : array or Dataset
        Traction in Pa, as ``[component, y, x]``, or as one frame of a result or a simulated scene.
    patches : array, optional
        It numbers the adhesions from 1, with 0 for the background. By default they are those of a
        simulated scene, or else the connected places that have true traction.

    Returns
    -------
    float
        It is a share of the true traction on adhesions, so 0 is right.

    Examples
    --------
    >>> import numpy as np
    >>> truth = np.zeros((2, 4, 5))
    >>> truth[0, 1, 1:3] = 100
    >>> round(tfmseries.dtmb(truth + [[[5]], [[0]]], truth), 2)
    0.05
    """
    ours, true, labels = _sizes(found, truth, patches)
    return float(np.mean((ours - true)[labels == 0]) / _by_patch(true, labels).mean())


def snr(found: Any, truth: Any, patches: Any = None) -> float:
    """Measure the ratio of signal to noise.

    Parameters
    ----------
    found, truth : array or Dataset
        Traction in Pa, as ``[component, y, x]``, or as one frame of a result or a simulated scene.
    patches : array, optional
        It numbers the adhesions from 1, with 0 for the background. By default they are those of a
        simulated scene, or else the connected places that have true traction.

    Returns
    -------
    float
        The mean traction on adhesions, over the standard deviation of the background's components.

    Examples
    --------
    >>> import numpy as np
    >>> truth = np.zeros((2, 4, 5))
    >>> truth[0, 1, 1:3] = 100
    >>> round(tfmseries.snr(truth + [[[10]], [[0]]], truth), 2)
    22.0
    """
    ours, _, labels = _sizes(found, truth, patches)
    spread = _field(found)[:, labels == 0].std()
    return float(_by_patch(ours, labels).mean() / spread) if spread else np.inf


def dma(found: Any, truth: Any, patches: Any = None) -> float:
    """Measure the deviation of the traction's maximum at adhesions.

    Parameters
    ----------
    found, truth : array or Dataset
        Traction in Pa, as ``[component, y, x]``, or as one frame of a result or a simulated scene.
    patches : array, optional
        It numbers the adhesions from 1, with 0 for the background. By default they are those of a
        simulated scene, or else the connected places that have true traction.

    Returns
    -------
    float
        0 is right, and 0.5 is half too high.

    Examples
    --------
    >>> import numpy as np
    >>> truth = np.zeros((2, 4, 5))
    >>> truth[0, 1, 1:3] = 100
    >>> round(tfmseries.dma(1.5 * truth, truth), 2)
    0.5
    """
    ours, true, labels = _sizes(found, truth, patches)
    peaks, true_peaks = (_by_patch(each, labels, ndimage.maximum) for each in (ours, true))
    return float(np.mean(peaks / true_peaks - 1))


def _field(given: Any) -> Floats:
    try:
        if hasattr(given, "data_vars"):
            prefix = "" if "tx" in given else "true_"
            given = [given[f"{prefix}t{axis}"].squeeze() for axis in "xy"]
        return np.asarray(given, float)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "a traction field must be an array [component, y, x], or a dataset with tx and ty."
        ) from None


def _sizes(found: Any, truth: Any, patches: Any) -> tuple[Floats, Floats, Ints]:
    ours, true = _field(found), _field(truth)
    if ours.shape != true.shape or true.shape[:-2] != (2,):
        raise InputError(
            f"the fields have shapes {ours.shape} and {true.shape}. Give one frame of each, "
            "on the same mesh."
        )
    if patches is None and "true_adhesion" in getattr(truth, "data_vars", ()):
        patches = truth["true_adhesion"]
    labels = ndimage.label(true.any(axis=0))[0] if patches is None else np.asarray(patches)
    if (
        labels.dtype.kind not in "biuf"
        or labels.shape != true.shape[1:]
        or labels.all()
        or not labels.any()
    ):
        raise InputError("the patches must lie on the mesh, with both adhesions and background.")
    return np.hypot(*ours), np.hypot(*true), labels.astype(int)


def _by_patch(values: Floats, labels: Ints, reduce: Any = ndimage.mean) -> Floats:
    return np.asarray(reduce(values, labels, np.unique(labels[labels > 0])))
