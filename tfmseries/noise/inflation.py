"""The noise's power at long wavelengths, over what independent noise of the same size would have.

Traction is decided at wavelengths longer than an interrogation window. Windows that overlap share
their noise, so their vectors are worth fewer independent ones there. For square windows the factor
is the number that cover each pixel, which is the square of their side in spacings of the vectors.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from tfmseries.arrays import Floats, known
from tfmseries.noise.gauge import NoiseGauge

# A cell's far field passes for noise between the wide knots that a wide window needs. So the power
# is measured with closer ones, this many windows apart but no fewer spacings than the least.
_KNOTS = 1.5
_LEAST_KNOTS = 7.0
_BLUR = 1.0  # in half windows; it leaves the waves that are longer than about two windows
_CLIP = 6.0  # standard deviations, beyond which a vector is an outlier
_DRAWS = 12  # simulated frames
_DOUBT = 0.25  # the sd of the logarithm of the true factor over the window's own
# Our tracker weighs a window's middle most. Measured on the bare gel of simulated movies.
_TRACKER_SHARE = 0.45


def measure_inflation(gauge: NoiseGauge, fields: Floats, window: float, spacing: float) -> float:
    """Return the factor that turns the square of the gauge's level into the long waves' power.

    `fields` `[frame, component, point]` show bare gel at the gauge's points. `window` is the side of
    the square interrogation window, in units of the vectors' `spacing`. With 1, the factor is 1.

    Noise of that window is simulated at the same points, which tells how much of it the gauge
    misses. The long waves of the fields then correct the factor, as far as their number allows.
    """
    if window <= 1:
        return 1.0
    close = replace(gauge, knot_distance=max(_LEAST_KNOTS, _KNOTS * window) * spacing)
    simulated = _window_noise(gauge.points / spacing, window)
    seen, level, close_level = (
        close.measure(simulated),
        gauge.measure(fields),
        close.measure(fields),
    )
    if not (usable := (level > 0) & (close_level > 0)).any():
        return window**2
    inflation = window**2 * np.mean((close_level / level)[usable] ** 2) / np.mean(seen**2)

    step = max(1, window / 2) * spacing
    expected = _long_wave_power(close, simulated / seen[:, None, None], step)
    found = _long_wave_power(close, fields[usable] / close_level[usable, None, None], step)
    # A reference's noise is the same in all frames, so pooling gains less than their number.
    chance = np.var(np.log(expected), ddof=1) * (found.size**-0.5 + 1 / _DRAWS)
    inflation *= (found.mean() / expected.mean()) ** (_DOUBT**2 / (_DOUBT**2 + chance))
    return max(1.0, float(inflation))


def tracker_window(steps: float) -> float:
    """Return the side of the square window that shares noise as our tracker's of `steps` does."""
    return max(1.0, math.sqrt(_TRACKER_SHARE) * steps)


def _window_noise(points: Floats, window: float) -> Floats:
    """Draw `[frame, component, point]` of unit variance, whose long waves have the power window²."""
    nodes = np.rint(points - points.min(axis=0)).astype(int).T
    shape = [
        fft.next_fast_len(int(axis.max()) + 2 * math.ceil(window), real=True) for axis in nodes
    ]
    whole, part = divmod(window, 1)

    def amplitudes(size: int) -> Floats:
        """Along one axis, for a mixture of the two nearest whole windows."""
        lags = np.abs(fft.fftfreq(size, 1 / size))
        narrow, wide = (np.maximum(1 - lags / side, 0) for side in (whole, whole + 1))
        power: Floats = np.abs(fft.fft((1 - part) * narrow + part * wide))
        return np.sqrt(power)

    white = np.random.default_rng(0).standard_normal((_DRAWS, 2, *shape), np.float32)
    waves = fft.rfft2(white)
    waves *= np.outer(*map(amplitudes, shape))[:, : waves.shape[-1]]
    noise: Floats = fft.irfft2(waves, shape)[:, :, nodes[0], nodes[1]].astype(float)
    return noise


def _long_wave_power(gauge: NoiseGauge, fields: Floats, step: float) -> Floats:
    """Return each frame's power per vector in the long waves, of `fields` whose level is 1."""
    scaled = np.clip(gauge.residual(fields), -_CLIP, _CLIP)
    cells = ((gauge.points - gauge.points.min(axis=0)) / step + 1e-6).astype(int)
    shape = tuple(cells.max(axis=0) + 1)
    index = np.ravel_multi_index(tuple(cells.T), shape)
    rows = np.nan_to_num(scaled).reshape(-1, index.size)
    sums = np.array([np.bincount(index, row, math.prod(shape)) for row in rows]).reshape(-1, *shape)
    blurred = ndimage.gaussian_filter(sums, _BLUR, mode="constant", axes=(1, 2))
    power: Floats = np.square(blurred).reshape(len(scaled), -1).sum(axis=1)
    return power / known(scaled).sum(axis=1)
