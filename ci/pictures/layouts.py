"""What interleaved channels, a split view and oblong pixels look like."""

import numpy as np
from matplotlib.figure import Figure

from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.layouts import Other, split_view


def pictures():
    beads = beating_movie(1, (70, 110)).frame(0)
    view = split_view(beads[None], np.random.default_rng(0), Other.FLUORESCENT_CELL)
    left, top = view.origin
    cell = np.roll(view.images[0], (-top, -left), (0, 1))[-70:, -110:]
    figure = Figure((10, 2.7), layout="constrained")
    panels = figure.subplot_mosaic("01SO;23SO", width_ratios=(1, 1, 1.1, 2))
    images = {str(n): (f"Image {n}", cell if n % 2 else beads) for n in range(4)}
    images["S"] = "A split view", np.vstack([beads, cell])
    images["O"] = "Oblong pixels", beads.reshape(35, 2, 110).mean(axis=1)[:, :55]
    for key, (title, image) in images.items():
        panels[key].imshow(image, "gray", vmin=100, vmax=2000, interpolation="nearest")
        panels[key].set(title=title, xticks=[], yticks=[])
    figure.savefig(name := "layouts.png", dpi=110)
    yield name
