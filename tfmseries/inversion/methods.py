"""The table of methods. A new one is its solver and one row here.

Options and `--help` are made from this table, so it names the solvers and does not import them.
"""

import pkgutil
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tfmseries.inversion.solver import Solver


@dataclass(frozen=True)
class Tuning:
    """A method's own parameters, each a number or a rule's name; None where it has no such."""

    lambda_l1: float | str | None = None
    lambda_l2: float | str | None = None
    wavelet: str | None = None


_NOISE = ("noise_region", "noise_std")
_ON_M = ("constrain", "operator")  # for methods that apply M itself
_OPTIONAL = (*_NOISE, *_ON_M)


@dataclass(frozen=True)
class Method:
    """One row of the table: a method's solver, options, stored variables and description."""

    description: str  # completes "Traction was reconstructed by"
    solver: str  # module and class, under `tfmseries.inversion`
    variables: tuple[str, ...]  # what it stores besides tx, ty and the read-outs
    defaults: Tuning = Tuning()
    options: tuple[str, ...] = _OPTIONAL  # those that it takes, of the ones that not all do
    operator: str | None = None  # how it applies M, in words, where that is its own way
    learns: bool = False  # whether it needs the whole movie's components
    fits_images: bool = False  # whether it needs the movie itself
    products: int = 0  # with M, that a frame takes beyond an L2 solve; for estimates of time

    def takes(self, option: str) -> bool:
        """Tell whether an option applies to this method."""
        defaults = vars(self.defaults)
        if option == "hold_lambda":
            return any(defaults.values())
        if option == "as_published":
            return not self.fits_images
        if option in defaults:
            return defaults[option] is not None
        return option in self.options or option not in _OPTIONAL

    @property
    def needs_noise(self) -> bool:
        """Tell whether the method needs a measured or given noise level."""
        return self.takes("noise_std")

    @property
    def bilinear(self) -> bool:
        """Tell whether traction is bilinear between the nodes, as in M, or a sum of waves."""
        return self.takes("constrain")

    def solver_class(self) -> "type[Solver]":
        """Import and return the method's solver."""
        found: type[Solver] = pkgutil.resolve_name(f"{__package__}.{self.solver}")
        return found


_FIT = ("noise_std", "noise_inflation", "residual_rms")
_STD = ("tx_std", "ty_std", "resolution")
_TIKHONOV = ("lambda_l2", "effective_parameters", *_FIT)
_BAYESIAN = (*_STD, "alpha", "beta", "log_evidence", "trial_lambda", "trial_evidence", *_TIKHONOV)

METHODS = {
    "bl2": Method(
        "Bayesian L2 regularisation (BL2), with λ at the maximum of each frame's evidence",
        "tikhonov.solvers:Bl2Solver",
        _BAYESIAN,
    ),
    "abl2": Method(
        "advanced Bayesian L2 regularisation (ABL2), with λ and the noise set by the evidence",
        "tikhonov.solvers:Abl2Solver",
        _BAYESIAN,
        options=_ON_M,
    ),
    "l2": Method(
        "L2 regularisation", "tikhonov.solvers:L2Solver", _TIKHONOV, Tuning(lambda_l2="gcv")
    ),
    "l1": Method(
        "L1 regularisation",
        "sparse.solvers:NodeSolver",
        ("lambda_l1", *_FIT),
        Tuning("noise"),
        operator="working set",
        products=150,
    ),
    "en": Method(
        "elastic-net regularisation",
        "sparse.solvers:NodeSolver",
        ("lambda_l1", "lambda_l2", *_FIT),
        Tuning("noise", "noise"),
        operator="working set",
        products=150,
    ),
    "pgl": Method(
        "an L1 penalty on wavelet coefficients (PGL)",
        "sparse.solvers:WaveletSolver",
        ("lambda_l1", *_FIT),
        Tuning("noise", wavelet="sym4"),
        operator="wavelet basis",
        products=1000,
    ),
    "pgen": Method(
        "an elastic-net penalty on wavelet coefficients (PGEN)",
        "sparse.solvers:WaveletSolver",
        ("lambda_l1", "lambda_l2", *_FIT),
        Tuning("noise", "noise", "sym4"),
        operator="wavelet basis",
        products=500,
    ),
    "fttc": Method(
        "regularised Fourier-transform traction cytometry",
        "tikhonov.solvers:FttcSolver",
        _TIKHONOV,
        Tuning(lambda_l2="discrepancy"),
        options=_NOISE,
        operator="by FFT",
    ),
    "bfttc": Method(
        "Fourier-transform traction cytometry, with λ set in each frame by the Bayesian evidence",
        "tikhonov.solvers:BfttcSolver",
        _BAYESIAN,
        options=_NOISE,
        operator="by FFT",
    ),
    "learned": Method(
        "Gaussian inference on the movie's temporal principal components, under a Matérn-3/2 prior "
        "whose length and spatial envelope were learned from the recording",
        "learned.solver:LearnedSolver",
        (*_STD, "lambda_l2", *_FIT),
        operator="matrix-free, with a learned prior",
        learns=True,
    ),
    "image": Method(
        "fitting it directly to the bead images, under a Gaussian prior whose envelope and "
        "directions were learned from the recording and whose strength was set by the evidence",
        "image.solver:ImageSolver",
        (*_STD, *_FIT, "own_fit"),
        options=("constrain",),
        operator="fitted to the pixels",
        fits_images=True,
    ),
}
