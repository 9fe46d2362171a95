"""How to measure the noise on bare gel, and how much of it neighbouring vectors share."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.geometry import Sites
from tfmseries.noise.gauge import QUIET_KNOTS, NoiseGauge
from tfmseries.noise.inflation import measure_inflation


@dataclass(frozen=True, eq=False)
class BareGel:
    """The vectors that no cell bends, with the gauge that measures their noise."""

    sites: Bools
    gauge: NoiseGauge
    gain: float  # by which the noise exceeds what the gauge sees of it
    inflation: float

    @classmethod
    def of(cls, sites: Sites, fields: Floats, window: float, region: Bools) -> "BareGel":
        """Set a gauge up in `region`, from sample `fields` `[frame, component, site]`.

        `window` is the side of the interrogation window, in spacings of the vectors.
        """
        spacing, (x, y) = sites.spacing(), sites.points()
        half_a_window = max(1, round(window / 2 + 0.25)) * spacing
        gauge = NoiseGauge(x[region], y[region], QUIET_KNOTS * half_a_window)
        calm = _calmest(fields)[:, :, region]
        factor = measure_inflation(gauge, calm, window, spacing)
        # The gauge's smooth surface takes up some of the noise of wide windows.
        missed = max(factor / window**2, 1.0) if window > 2 else 1.0
        return cls(region, gauge, float(np.sqrt(missed)), factor / missed)


def has_noise(fields: Floats) -> Bools:
    """Mark the vectors that are not always zero. Those that are were masked upstream."""
    return np.any(np.nan_to_num(fields), axis=(0, 1))


def _calmest(fields: Floats) -> Floats:
    """Return the half of the frames that move least, without any that do not move at all."""
    sizes = np.ma.masked_invalid(fields).var(axis=2).sum(axis=1).filled(0)
    order = np.argsort(sizes)[np.count_nonzero(sizes == 0) :]
    return fields[order[: -(-order.size // 2)]]
