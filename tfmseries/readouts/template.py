"""Least-squares fit of a trace by copies of one twitch on a slowly changing baseline.

    trace(t) = Σₖ heightₖ · twitch(t − peakₖ) + baseline(t) + noise

Each flank of the twitch is a q-Gaussian, (1 − κx²/2)^(1/κ), where x is the time from the peak over
the flank's width. It has a definite foot for κ > 0, is a Gaussian at 0, and has a long tail below.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.fft import dct, idct
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import SuperLU, splu

from tfmseries.arrays import Bools, Floats, Ints

Curve = Callable[[Floats], Floats]

_REACH = 7.0  # widths from the peak, where the longest tail is under a thousandth
_KNOT_SPACINGS = (24.0, 10.0)  # widths: two to four beats, or about one if the baseline bends
_APART = 32  # twitches; the errors of two that lie further apart are independent
_DETAIL_WIDTH = 0.4  # widths, of the Gaussians that correct the shape
_DETAILS = _DETAIL_WIDTH * np.arange(-8, 13)  # where they lie
_FEET = (-0.3, 0.9)  # the range of κ
# Weak Gaussian priors, which matter only where the frames leave the twitch open.
_USUAL_FOOT = 0.2  # κ
_USUAL_SKEW = 0.25  # the logarithm of the fall's width over the rise's
_SHAPE_SD = np.array([0.4, 0.4, 0.2, 0.2])  # of the two widths' logarithms and the two κ
_MOST_STEPS = 12  # of Gauss-Newton
_NEEDED = 9.0  # χ² that a further term of a curve must gain: chance gives that 3 times in 1,000


@dataclass(frozen=True, eq=False)
class Template:
    """The shape of a twitch of height 1."""

    parameters: Floats  # the logarithms of the rise's and the fall's width in s, then their κ

    @classmethod
    def usual(cls, width: float) -> "Template":
        """Return an ordinary twitch whose flanks have this mean width, in s."""
        widths = np.log(width) + np.array([-0.5, 0.5]) * _USUAL_SKEW
        return cls(np.r_[widths, _USUAL_FOOT, _USUAL_FOOT])

    @property
    def width(self) -> float:
        """The mean width of the flanks, in s. The twitch is 2.3 times as wide at half height."""
        return float(np.exp(self.parameters[:2]).mean())

    def __call__(self, lag: Floats) -> Floats:
        """Return the twitch at some times from its peak."""
        return self.with_derivatives(lag)[0]

    def with_derivatives(self, lag: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the twitch, and its derivatives by the time and by its own flank's κ."""
        flank = (lag > 0).astype(int)
        width, foot = np.exp(self.parameters[:2])[flank], self.parameters[2:][flank]
        foot = np.where(np.abs(foot) < 1e-4, 1e-4, foot)
        half_square = np.square(lag / width) / 2
        base = np.maximum(1 - foot * half_square, 1e-12)
        value = base ** (1 / foot) * (base > 1e-12)
        by_foot = -value * (np.log(base) / foot + half_square / base) / foot
        return value, -value / base * lag / width**2, by_foot

    def log_rise_time(self) -> float:
        """Return the logarithm of the time from 10% of the upstroke to the peak."""
        foot = self.parameters[2] or 1e-4
        return float(self.parameters[0] + np.log(2 * (1 - 0.1**foot) / foot) / 2)


@dataclass(frozen=True, eq=False)
class TwitchFit:
    """Copies of a `template` on a baseline that is straight between its `knots`."""

    time: Floats
    signal: Floats
    template: Template
    peaks: Floats  # s
    heights: Floats
    knots: Floats  # s
    levels: Floats  # the baseline at the knots
    rise_error: float = 0.0  # the relative sd of the upstroke's duration

    @classmethod
    def guess(cls, time: Floats, signal: Floats, peaks: Floats, width: float) -> "TwitchFit":
        """Fit only the heights and the baseline, with ordinary twitches of this `width`."""
        fit = cls(time, signal, Template.usual(width), peaks, 0 * peaks, time[:0], time[:0])
        return fit.with_best_baseline()

    def with_best_baseline(self) -> "TwitchFit":
        """Fit the heights and baseline again, with close knots if the signal needs them."""
        stiff, supple = (self._with_knots(spacing) for spacing in _KNOT_SPACINGS)
        before, after = (np.square(each.residual()).sum() for each in (stiff, supple))
        needed = _NEEDED + 2 * (supple.knots.size - stiff.knots.size)
        return supple if (before - after) * supple.freedom > needed * after else stiff

    def only(self, kept: Bools) -> "TwitchFit":
        """Return the fit without some of its twitches."""
        return replace(self, peaks=self.peaks[kept], heights=self.heights[kept])

    def twitches(self, at: Floats) -> Floats:
        """Return the sum of the twitches, without the baseline, at ascending times."""
        frame, twitch = self._support(at)
        values = self.heights[twitch] * self.template(at[frame] - self.peaks[twitch])
        return np.bincount(frame, values, at.size).astype(float)

    def residual(self) -> Floats:
        """Return what the fit leaves of the signal."""
        baseline = np.interp(self.time, self.knots, self.levels)
        return self.signal - self.twitches(self.time) - baseline

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the residual."""
        return max(self.time.size - 2 * self.peaks.size - self.knots.size - 2, 1)

    def errors(self) -> tuple[Floats, Floats]:
        """Return the sd of each twitch's height and time, in white noise of sd 1."""
        (frame, twitch), count = self._support(self.time), self.peaks.size
        slope = self.template.with_derivatives(self.time[frame] - self.peaks[twitch])[1]
        steepness = np.bincount(twitch, slope**2, count) * self.heights**2
        design, each = self._design(self.time), np.arange(count)
        probes = np.zeros((design.shape[1], min(count, _APART)))  # for the covariance's diagonal
        probes[each, each % _APART] = 1
        variance = _normal_equations(design).solve(probes)[each, each % _APART]
        return np.sqrt(np.abs(variance)), (steepness + 1e-24) ** -0.5

    def refined(self, noise: float) -> "TwitchFit":
        """Fit the shape, times, heights and baseline together, in noise of this sd."""
        count, width, tallest = self.peaks.size, self.template.width, np.abs(self.heights).max()
        # The priors on times and heights hold a twitch of which an end leaves only a flank.
        mean = np.r_[Template.usual(width).parameters, self.peaks, self.heights, self.levels]
        sds = np.repeat([width, tallest + noise], count), np.full(self.knots.size, 1e3 * tallest)
        weights = np.square(noise / np.r_[_SHAPE_SD, sds[0], sds[1] + noise])
        values = np.r_[self.template.parameters, mean[4:]]
        fit, residual = self, self.residual()
        cost = residual @ residual + weights @ np.square(values - mean)
        for _ in range(_MOST_STEPS):
            jacobian = fit._jacobian()
            normal = splu((jacobian.T @ jacobian + sparse.diags_array(weights)).tocsc())
            step = normal.solve(jacobian.T @ residual - weights * (values - mean))
            step[4 : 4 + count] = np.clip(step[4 : 4 + count], -width, width)
            before = cost
            for share in 0.3 ** np.arange(4) / max(2 * np.abs(step[:2]).max(), 1):
                tried = values + share * step
                tried[2:4] = np.clip(tried[2:4], *_FEET)
                left = (other := self._with(tried)).residual()
                if (lower := left @ left + weights @ np.square(tried - mean)) < cost:
                    fit, values, residual, cost = other, tried, left, lower
                    break
            if before - cost < max(0.3 * noise**2, 1e-3 * cost):
                break
        gradient = np.zeros(values.size)
        nudged = Template(fit.template.parameters + np.array([0, 0, 0.01, 0]))
        gradient[[0, 2]] = 1, (nudged.log_rise_time() - fit.template.log_rise_time()) / 0.01
        return replace(fit, rise_error=noise * float(np.sqrt(gradient @ normal.solve(gradient))))

    def curve(self, trace: Floats, linear: bool = True) -> Curve:
        """Fit any trace by these twitches, and follow it further where the noise allows.

        What the fit leaves corrects first the shape that all twitches share, and then each one's
        own. The twitches' square is a further term for a trace that is not `linear` in the signal.
        """
        design, square = self._design(self.time), np.square(self.twitches(self.time))
        solve, bend = _solver(design), 0.0

        def unexplained(values: Floats) -> Floats:
            rest: Floats = values - design @ solve(values)
            return rest

        if not linear:
            own = unexplained(square)
            bend = float(own @ trace / (own @ own + 1e-9 * square @ square))
        trace, details = trace - bend * square, self._details(self.time)
        weights = _likely_weights(unexplained(details), unexplained(trace))
        trace = trace - details @ weights
        heights, levels = np.split(solve(trace), [self.peaks.size])
        remainder = CubicSpline(self.time, _smooth_part(unexplained(trace)))

        def at(time: Floats) -> Floats:
            values: Floats = replace(self, heights=heights).twitches(time) + remainder(time)
            values += bend * np.square(self.twitches(time)) if bend else 0
            values += self._details(time) @ weights if weights.any() else 0
            return values + np.interp(time, self.knots, levels)

        return at

    def shared_misfit(self) -> Floats:
        """Return the part of the residual that all twitches share, since their shape is another."""
        design, details = self._design(self.time), self._details(self.time)
        unexplained = details - design @ _solver(design)(details)
        return unexplained @ _likely_weights(unexplained, self.residual())

    def _details(self, at: Floats) -> Floats:
        """Return a column for each narrow Gaussian that may be added to the template."""
        frame, twitch = self._support(at)
        lag = at[frame] - self.peaks[twitch]
        place = lag / np.exp(self.template.parameters[:2])[(lag > 0).astype(int)]
        bumps = np.exp(-np.square((place[:, None] - _DETAILS) / _DETAIL_WIDTH) / 2)
        pairs = _matrix([(self.heights[twitch], frame, np.arange(lag.size))], (at.size, lag.size))
        return np.asarray(pairs @ bumps)

    def _with_knots(self, spacing: float) -> "TwitchFit":
        pieces = max(round(np.ptp(self.time) / (spacing * self.template.width)), 1)
        fit = replace(self, knots=np.linspace(self.time[0], self.time[-1], pieces + 1))
        heights, levels = np.split(_solver(fit._design(self.time))(self.signal), [self.peaks.size])
        return replace(fit, heights=heights, levels=levels)

    def _with(self, values: Floats) -> "TwitchFit":
        shape, peaks, heights, levels = np.split(values, 4 + self.peaks.size * np.arange(3))
        return replace(self, template=Template(shape), peaks=peaks, heights=heights, levels=levels)

    def _support(self, at: Floats) -> tuple[Ints, Ints]:
        """Return each pair of a time and a twitch that reaches it, as two indices."""
        rise, fall = _REACH * np.exp(self.template.parameters[:2])
        first, stop = np.searchsorted(at, self.peaks - rise), np.searchsorted(at, self.peaks + fall)
        twitch = np.repeat(np.arange(self.peaks.size), stop - first)
        return np.arange(twitch.size) + (stop - np.cumsum(stop - first))[twitch], twitch

    def _baseline_entries(self, at: Floats, first: int) -> list[tuple[Floats, Ints, Ints]]:
        """Return the values, rows and columns of the baseline's basis, from the `first` column."""
        place = np.interp(at, self.knots, np.arange(self.knots.size))
        knot, rows = np.minimum(place.astype(int), self.knots.size - 2), np.arange(at.size)
        return [(1 + knot - place, rows, first + knot), (place - knot, rows, first + knot + 1)]

    def _design(self, at: Floats) -> sparse.csc_array:
        frame, twitch = self._support(at)
        entries = [(self.template(at[frame] - self.peaks[twitch]), frame, twitch)]
        entries += self._baseline_entries(at, self.peaks.size)
        return _matrix(entries, (at.size, self.peaks.size + self.knots.size))

    def _jacobian(self) -> sparse.csc_array:
        (frame, twitch), count = self._support(self.time), self.peaks.size
        lag, height = self.time[frame] - self.peaks[twitch], self.heights[twitch]
        value, slope, by_foot = self.template.with_derivatives(lag)
        flank = (lag > 0).astype(int)
        entries = [
            (-height * slope * lag, frame, flank),
            (height * by_foot, frame, 2 + flank),
            (-height * slope, frame, 4 + twitch),
            (value, frame, 4 + count + twitch),
            *self._baseline_entries(self.time, 4 + 2 * count),
        ]
        return _matrix(entries, (self.time.size, 4 + 2 * count + self.knots.size))


def _matrix(entries: list[tuple[Floats, Ints, Ints]], shape: tuple[int, int]) -> sparse.csc_array:
    values, rows, columns = (np.concatenate(each) for each in zip(*entries, strict=True))
    return sparse.csc_array((values, (rows, columns)), shape)


def _normal_equations(design: sparse.csc_array) -> SuperLU:
    """Factorise them, with a slight ridge for columns that no frame shows."""
    return splu((design.T @ design + 1e-6 * sparse.eye_array(design.shape[1])).tocsc())


def _solver(design: sparse.csc_array) -> Curve:
    normal = _normal_equations(design)
    return lambda values: normal.solve(design.T @ values)


def _likely_weights(basis: Floats, values: Floats) -> Floats:
    """Do ridge regression with the likeliest ridge. White noise seldom gives anything but zero."""
    strengths, axes = np.linalg.eigh(basis.T @ basis)
    strengths, projected = np.maximum(strengths, 0), axes.T @ (basis.T @ values)
    ridges = (strengths[-1] + 1e-100) * 10.0 ** np.arange(-5, 1.1, 0.25)[:, None]
    power = values @ values + 1e-300
    left = np.maximum(1 - np.sum(projected**2 / (strengths + ridges), axis=1) / power, 1e-12)
    deviance = values.size * np.log(left) + np.log1p(strengths / ridges).sum(axis=1)
    weights: Floats = axes @ (projected / (strengths + ridges[deviance.argmin()]))
    return weights * (deviance.min() < 0)


def _smooth_part(values: Floats) -> Floats:
    """Apply Whittaker's smoother, with the weight that is likeliest. White noise gives zero."""
    spectrum = dct(values, norm="ortho")
    roughness = (2 * np.sin(np.pi / 2 * np.arange(1, values.size) / values.size)) ** 4
    rough = 10.0 ** np.arange(-2, 9, 0.5)[:, None] * roughness
    noise_share = np.vstack([rough / (1 + rough), np.ones(roughness.size)])
    power = noise_share @ np.square(spectrum[1:]) + 1e-300
    deviance = roughness.size * np.log(power) - np.log(noise_share).sum(axis=1)
    deviance[-1] -= _NEEDED
    spectrum[1:] *= 1 - noise_share[deviance.argmin()]
    smooth: Floats = idct(spectrum, norm="ortho")
    return smooth
