"""The options that the stage `condition` is given."""

from dataclasses import dataclass

from tfmseries.elasticity.gel import Gel
from tfmseries.inversion.methods import METHODS
from tfmseries.io.series import Series
from tfmseries.options.solving import SolvingOptions


@dataclass(frozen=True)
class ConditionOptions:
    """Neither the gel's stiffness nor the method is among them, so both can change freely."""

    gel: Gel  # of unit modulus
    find_depth: bool  # of the beads, in place of the gel's
    drop_outliers: bool
    as_published: bool
    needs_noise: bool  # whether the method is told the noise, and does not infer it
    noise_std: float | None  # µm, as given

    @classmethod
    def of(cls, options: SolvingOptions, series: Series) -> "ConditionOptions":
        """Pick them out of all options."""
        given, pixel_size = options.noise.noise_std, series.calibration.pixel_size
        return cls(
            Gel(1.0, options.gel.poisson, options.gel.thickness, options.gel.given_depth),
            options.gel.bead_depth == "auto",
            options.drops_strays,
            options.method.as_published,
            METHODS[options.method.method].needs_noise,
            None if given is None else given.micrometres(pixel_size, "--noise-std"),
        )
