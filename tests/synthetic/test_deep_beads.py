"""Movies of beads below the surface."""

import numpy as np

from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene, random_cell
from tfmseries.synthetic.deep_beads import DeepBeadMovie
from tfmseries.units import DepthRange

SCENE = CellScene([random_cell(np.random.default_rng(0), 14 + 9j, 16, 80, 6)], np.ones((1, 1)))
CAMERA = {"shape": (71, 104), "pixel_size": 0.25, "photons": 2e4, "background": 0.0}


def test_at_no_depth_it_is_the_movie_of_the_surface():
    """The two displacements share no code: one is a Fourier transform, and one a sum over adhesions."""
    plain, deep = (kind(SCENE, **CAMERA) for kind in (BeadMovie, DeepBeadMovie))
    moved = plain.frame(0).astype(float) - plain.relaxed()
    assert np.std(plain.frame(0).astype(float) - deep.frame(0)) < 0.05 * moved.std()


def test_beads_out_of_focus_keep_their_light_and_lose_their_contrast():
    sharp, blurred = (
        DeepBeadMovie(SCENE, **CAMERA, depths=DepthRange(2, 2), focus=focus).relaxed()
        for focus in (2.0, 0.0)
    )
    assert abs(blurred.mean() / sharp.mean() - 1) < 0.03
    assert blurred.std() < 0.5 * sharp.std()
