"""A contraction signal without its glitches and ripples, and the curve through its twitches."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from tfmseries.arrays import Bools, Floats
from tfmseries.readouts.contraction import Contraction
from tfmseries.readouts.detection import Detection, detect_twitches
from tfmseries.readouts.pacing import find_pacing
from tfmseries.readouts.protocol import Protocol
from tfmseries.readouts.ripples import Ripples, find_ripples
from tfmseries.readouts.sampling import OVER_NOISE, glitches, is_coarse, signal_noise
from tfmseries.readouts.template import Curve, TwitchFit
from tfmseries.readouts.train import SIGNIFICANT
from tfmseries.readouts.twitches import Course, Omission

FEWEST_FRAMES = 8  # a beat and a rest on either side take no fewer
_STRONG = 0.3  # of the tallest twitches


@dataclass(frozen=True, eq=False)
class FittedTrace:
    """A signal's `course` over the frames that are `used`. Coarse frames have no `fit`."""

    course: Course
    curve: Curve
    used: Bools
    fit: TwitchFit | None
    slack: float  # s, by which the frames and the noise may put a twitch off
    ripples: Ripples | None

    @property
    def step(self) -> float:
        """The usual time between two frames."""
        return float(np.median(np.diff(self.course.time)))

    def through(self, values: Floats, *, linear: bool) -> Curve:
        """Return the curve through another trace, which may be `linear` in the signal."""
        values = values[self.used]
        if linear and self.ripples:  # it holds the same ripples, in its own unit
            slope = np.polyfit(self.course.raw + self.ripples.wave, values, 1)[0]
            values = values - slope * self.ripples.wave
        return _curve(self.course.time, values, self.fit, linear)


def fit_trace(
    time: Floats, contraction: Contraction, protocol: Protocol
) -> tuple[FittedTrace | None, list[tuple[float, Omission]]]:
    """Fit the twitches of a signal, or return None if it has none. Also return its glitches."""
    if time.size < FEWEST_FRAMES - 1:
        return None, []
    noise = signal_noise(contraction.signal, contraction.noise)
    coarse = is_coarse(time, contraction.signal, max(OVER_NOISE * noise, contraction.crosstalk))
    used = np.ones(time.size, bool) if coarse else ~glitches(contraction.signal, noise)
    left_out = [(float(when), Omission.GLITCH) for when in time[~used]]
    time, signal = time[used], contraction.signal[used]
    if not np.ptp(signal) or time.size < FEWEST_FRAMES - 1:
        return None, left_out
    # Frames that are too coarse for a fit are taken as they are.
    found, ripples, error, slack = None, None, noise, float(np.median(np.diff(time)))
    if not coarse:
        if not (found := detect_twitches(time, signal, noise, contraction.noise)):
            return None, left_out
        if ripples := find_ripples(found.fit, noise, _due_peaks(found, protocol)):
            found = _without(ripples, found, noise)
            signal = found.fit.signal
        error, slack = found.height_error, SIGNIFICANT * found.time_error
    fit = found.fit if found else None
    curve = _curve(time, signal, fit, linear=True)
    course = _course(time, signal, curve(time), found, noise, error, contraction.crosstalk)
    return FittedTrace(course, curve, used, fit, slack, ripples) if course else None, left_out


def _curve(time: Floats, values: Floats, fit: TwitchFit | None, linear: bool) -> Curve:
    return fit.curve(values, linear) if fit else PchipInterpolator(time, values)


def _due_peaks(found: Detection, protocol: Protocol) -> Floats | None:
    """Return when paced beats should peak, if the strong twitches follow any stimuli."""
    fit = found.fit
    strong = np.sort(fit.peaks[fit.heights > _STRONG * fit.heights.max()])
    pacing = find_pacing(strong, fit.time[[0, -1]], SIGNIFICANT * found.time_error, protocol)
    return pacing.due if pacing and pacing.locked and pacing.due.size > 1 else None


def _without(ripples: Ripples, found: Detection, noise: float) -> Detection:
    """Fit the signal again without its ripples, which leave the twitches' heights in doubt."""
    kept = found.fit.only(~ripples.rejected)
    fit = replace(kept, signal=kept.signal - ripples.wave).with_best_baseline()
    fit = fit.refined(noise).with_best_baseline()
    error = float(np.hypot(found.height_error, ripples.std))
    return Detection(fit, fit.peaks[np.isin(kept.peaks, found.peaks)], error, found.time_error)


def _course(
    time: Floats,
    signal: Floats,
    level: Floats,
    found: Detection | None,
    noise: float,
    error: float,
    crosstalk: float,
) -> Course | None:
    """Find the peaks of the curve that belong to twitches. Return None if there are none."""
    from scipy.signal import find_peaks  # only now: it takes half a second to import

    tops, bumps = find_peaks(level, prominence=error if found else OVER_NOISE * noise, width=0)
    heights, widths = bumps["prominences"], bumps["widths"] * np.median(np.diff(time))
    if found:
        reach = 1.5 * found.fit.template.width + np.median(np.diff(time)) / 2
        first, stop = np.searchsorted(time[tops], [found.peaks - reach, found.peaks + reach])
        own = np.unique(
            [a + heights[a:b].argmax() for a, b in zip(first, stop, strict=True) if b > a]
        ).astype(int)
        tops, heights, widths = tops[own], heights[own], widths[own]
    if not tops.size:
        return None
    strong = heights > _STRONG * np.quantile(heights, 0.95)
    height, width = float(np.median(heights[strong])), float(np.median(widths[strong]))
    return Course(time, signal, level, tops, noise, error, crosstalk, not found, height, width)
