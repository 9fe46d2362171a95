"""The trace in which beats are counted."""

from dataclasses import dataclass

from tfmseries.arrays import Floats


@dataclass(frozen=True, eq=False)
class Contraction:
    """The displacement, in µm, of the five sites that move most, and its `noise`.

    A map's forces would not do for timing: λ(t) shrinks weak frames more, which narrows a twitch.
    """

    signal: Floats
    noise: float
    crosstalk: float = 0.0  # µm; anything smaller may be a neighbour's beat
