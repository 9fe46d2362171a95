"""Drawing from a range of values."""

import numpy as np


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number that is even in the logarithm."""
    return float(low * (high / low) ** rng.random())


def any_direction(rng: np.random.Generator) -> complex:
    """Draw a unit vector, as x + iy."""
    return complex(np.exp(2j * np.pi * rng.random()))
