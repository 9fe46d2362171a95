"""The gallery of good and bad results. Each one's warnings are printed, to hold its text against."""

from dataclasses import replace

import numpy as np

import tfmseries
from tfmseries.synthetic.trials import STRONG, cell_layer, single_pair


def cases():
    """The loaded image, the relaxed one, and further options."""
    movie = single_pair(STRONG, 5).movie

    def pair(film):
        return film.frame(0), film.relaxed(), {}

    loaded, relaxed, _ = pair(movie)
    middle = round(np.mean([each.place.real for each in movie.scene.cells[0]]) / movie.pixel_size)
    return {
        "good": pair(movie),
        "sharp": (loaded, relaxed, {"method": "image"}),
        "swapped": (relaxed, loaded, {}),
        "weak": pair(single_pair((25, 40), 5).movie),
        "sparse": pair(replace(movie, area_per_bead=600)),
        "cut-off": (loaded[:, : middle + 30], relaxed[:, : middle + 30], {}),
        "crowded": pair(cell_layer(5).movie),
    }


def pictures():
    for name, (loaded, relaxed, options) in cases().items():
        print(f"{name}:", flush=True)
        result = tfmseries.run(
            loaded, reference=relaxed, pixel_size="0.25um", young_modulus="10kPa", **options
        )
        print(tfmseries.table(result).iloc[0][["contractile_force", "contractile_moment"]].tolist())
        tfmseries.export(
            result,
            picture := f"result-{name}.png",
            width=70 if name == "cut-off" else 110,
            dpi=120,
            overlays="outline,scale-bar",
        )
        yield picture
