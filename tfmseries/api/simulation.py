"""From a known traction to what would be measured."""

from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from tfmseries.api.results import open_store
from tfmseries.api.signatures import public
from tfmseries.commands import simulate as simulation
from tfmseries.commands.demo import run_demo
from tfmseries.elasticity.forward import linear_operator
from tfmseries.elasticity.gel import Gel
from tfmseries.errors import InputError
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid
from tfmseries.io.load import PathLike
from tfmseries.options.declaration import parsed
from tfmseries.options.running import RunningOptions
from tfmseries.options.solving import GelOptions


@public
def simulate(
    scene: str,
    output: PathLike | None = None,
    *,
    frames: int = 120,
    noise: float = 0.02,
    spots: int = 15,
    beads: int | None = None,
    seed: int = 0,
    with_cell: bool = False,
    with_calcium: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Simulate a recording whose true traction is known.

    Parameters
    ----------
    scene : str
        ``"beating"`` is a heart cell that beats at 1 Hz. ``"spots"`` is one frame of the paper's
        pattern of adhesions.
    output : path, optional
        A name in .zarr or .nc gets the vectors. One in .tif gets a bead movie of the beating cell.
    frames : int
        The length of the beating scene, at 30 frames a second.
    noise : float
        The vectors' noise, as a share of the largest displacement. A movie has shot noise instead.
    spots : int
        The paper's pattern of 9 or of 15 spots.
    beads : int, optional
        So many scattered vectors take the place of the grid.
    seed : int
        The seed of the random numbers.
    with_cell : bool
        Whether a movie gets a second channel, which shows the cell.
    with_calcium : bool
        Whether a movie gets a last channel with a calcium indicator. ΔF/F₀ is 1.5, it decays with
        0.2 s, and it leads the contraction by 0.06 s.
    overwrite : bool
        Whether a file that exists may be replaced.

    Returns
    -------
    xarray.Dataset
        ``ux`` and ``uy`` in µm, the truth in the variables ``true_*``, and the gel in the attributes.

    Examples
    --------
    >>> tfmseries.simulate("beating", frames=30).ux.shape
    (30, 37, 49)
    """
    path = None if output is None else Path(output)
    return simulation.simulate(
        scene,
        path,
        frames=frames,
        noise=noise,
        spots=spots,
        beads=beads,
        seed=seed,
        with_cell=with_cell,
        with_calcium=with_calcium,
        overwrite=overwrite,
    )


@public
def demo(output: PathLike = "tfmseries-demo") -> xr.DataTree:
    """Simulate a bead movie of a beating cell, analyse it, and write its report.

    Parameters
    ----------
    output : path
        The folder for the movie, the store and the report.

    Returns
    -------
    xarray.DataTree
        The result, as from `run`.

    Examples
    --------
    >>> tfmseries.demo()["beats"].sizes["beat"]
    3
    """
    with Workers(RunningOptions()) as workers:
        return open_store(run_demo(Path(output), workers).store)


def forward_operator(
    x: ArrayLike,
    y: ArrayLike,
    *,
    young_modulus: str,
    poisson: float = 0.5,
    thickness: str | None = None,
    bead_depth: str | None = None,
) -> LinearOperator:
    """Get M, which takes the traction on a grid (Pa) to the displacement there (µm).

    The traction is bilinear between the nodes, and falls to zero one step outside the grid.

    Parameters
    ----------
    x, y : array
        The grid's axes in µm, ascending and evenly spaced. y runs down.
    young_modulus : str
        The gel's stiffness with its unit, as in ``"15kPa"``.
    poisson : float
        The gel's Poisson ratio.
    thickness : str, optional
        That of a gel on glass, as in ``"40um"``. By default it is infinitely thick.
    bead_depth : str, optional
        Give the displacement this far below the surface, as in ``"1um"``, or its mean over a range
        of depths, as in ``"0um:2um"``. By default it is that of the surface.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        A vector holds all x components and then all y components, each ``[y, x]`` flattened. M is
        symmetric. It is applied by FFT, so it takes only about as much memory as a few vectors.

    Examples
    --------
    >>> import numpy as np
    >>> operator = tfmseries.forward_operator(np.arange(40), np.arange(30), young_modulus="10kPa")
    >>> traction = np.zeros((2, 30, 40))
    >>> traction[0, 15, 10] = 1000  # 1 nN to the right
    >>> ux, uy = (operator @ traction.ravel()).reshape(2, 30, 40)
    >>> round(1000 * float(ux[15, 30]), 1)  # in nm, 20 µm away
    2.4
    """
    given = {"young_modulus": young_modulus or "", "poisson": poisson, "thickness": thickness}
    options = GelOptions(**parsed(GelOptions.declared(), given | {"bead_depth": bead_depth}))
    if options.bead_depth == "auto":
        raise InputError("bead_depth cannot be auto here, with no data to find it from. Give it.")
    if faults := options.faults():
        raise InputError("\n".join(faults))
    assert options.young_modulus is not None
    gel = Gel(options.young_modulus, options.poisson, options.thickness, options.given_depth)
    return linear_operator(gel, _grid(x, y))


def _grid(x: ArrayLike, y: ArrayLike) -> Grid:
    try:
        axes = [np.asarray(axis, float) for axis in (x, y)]
    except (TypeError, ValueError):
        axes = []
    ascend = [a.ndim == 1 and np.isfinite(a).all() and (np.diff(a) > 0).all() for a in axes]
    if ascend == [True, True] and (grid := Grid.through(*axes)):
        return grid
    raise InputError(
        "x and y must be the two axes of a grid, in um: each at least two numbers that ascend in even "
        "steps, as from numpy.arange."
    )
