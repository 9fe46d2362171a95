"""Which transient each beat follows: the coupling of excitation and contraction."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints

_LONGEST_LEAD = 0.5  # s; the slowest stem-cell cardiomyocytes take about 0.3 s
_SHORTEST_LEAD = -0.05  # s; a slow indicator may trail the contraction by this much
_LONGEST_TWITCH = 1.0  # s from calcium's half rise to the end of the contraction, about


@dataclass(frozen=True, eq=False)
class Coupling:
    """How the transients and the beats of one cell pair up."""

    transient: Ints  # for each beat the index of its transient, or -1
    contracts: Floats  # for each transient 1 or 0, or NaN if the frames cannot tell
    without_transient: Bools  # for each beat, whether it surely has none


def couple(
    half_rises: Floats, upstrokes: Floats, uncounted: Floats, span: tuple[float, float]
) -> Coupling:
    """Pair each beat with the last transient before it. All times are in s.

    `half_rises` are those of the transients, and `upstrokes` those of the beats. At the
    `uncounted` times the gel moved without making a beat, or was not seen. The frames cover `span`.
    """
    before = np.searchsorted(half_rises, upstrokes - _SHORTEST_LEAD) - 1
    lead = upstrokes - np.append(half_rises, -np.inf)[before]
    transient = np.where((lead <= _LONGEST_LEAD) & (np.diff(before, prepend=-1) > 0), before, -1)
    ends = np.minimum(half_rises + _LONGEST_TWITCH, np.append(half_rises[1:], np.inf))
    uncounted = np.sort(uncounted)
    hidden = np.searchsorted(uncounted, ends) > np.searchsorted(uncounted, half_rises)
    if upstrokes.size:  # a cell that beats may have done so after the last frame
        hidden |= ends > span[1]
    contracts = np.where(hidden, np.nan, 0.0)
    contracts[transient[transient >= 0]] = 1
    # The first beat's transient may have begun before the first frame.
    unseen = (before < 0) & (upstrokes - span[0] < _LONGEST_LEAD) & bool(half_rises.size)
    return Coupling(transient, contracts, (transient < 0) & ~unseen)
