"""Per-frame sums over a stress field."""

import numpy as np

from tfmseries.arrays import Floats

# The read-outs that depend on the uniform part of the stress.
UNIFORM_PART = ("mean_normal_stress", "max_shear_stress", "principal_direction")


def stress_readouts(stress: Floats) -> dict[str, Floats]:
    """Compute the read-outs of a region's `stress` `[frame, (xx, xy, yy), node]`, by name."""
    xx, xy, yy = stress.swapaxes(0, 1)
    normal, stretched = (xx + yy) / 2, (xx - yy) / 2
    direction = np.degrees(np.arctan2(xy.mean(axis=1), stretched.mean(axis=1)) / 2) % 180
    return {
        "mean_normal_stress": normal.mean(axis=1),
        "max_shear_stress": np.hypot(stretched, xy).mean(axis=1),
        "principal_direction": np.where(stress.any(axis=(1, 2)), direction, np.nan),
        "stress_variation": normal.std(axis=1),
    }
