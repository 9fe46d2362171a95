"""Every cell's map, on one scale of colour and of length."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from tfmseries.experiment.cell_maps import OUTSIDE, MapScale
from tfmseries.experiment.comparison import Comparison
from tfmseries.views import page
from tfmseries.views.figures.map_axes import draw_scene
from tfmseries.views.headline import badge
from tfmseries.views.images import data_address
from tfmseries.views.legend import LegendEntry
from tfmseries.views.recording import LAYERS
from tfmseries.wording import quantity

_WIDTH = 246  # px of a tile's image, half as many again as it is shown with
_DPI = 110  # which makes an outline a little over one pixel wide
_PALETTE = colormaps[LAYERS["traction"].colours]
_ADVICE = (
    "Each map shows the strongest frame. To leave a recording out, write yes in a column 'exclude' "
    "of the sheet; for one of its cells, write cell 2. Then run the batch and the comparison again."
)


def gallery(comparison: Comparison, entries: dict[str, LegendEntry]) -> str:
    """Make the markup of a tile for each cell, by group. `entries` are by the cell's name."""
    if not entries:
        return "<p>The stores are no longer in the batch's folder, so there are no maps.</p>"
    kept = [entries[name] for name in comparison.cells["name"] if name in entries]
    scale = MapScale.of(entries.values(), kept)
    images = {name: _image(each, scale) for name, each in entries.items()}
    top, width = scale.top, scale.extent[0]
    ramp = ", ".join(to_hex(_PALETTE(share)) for share in np.linspace(0, 1, 9))
    parts = [
        f'<p class="quiet">Traction: 0<span class="ramp" style="background: linear-gradient(90deg, '
        f'{ramp})"></span>{quantity(top, "Pa")}. Every picture is {quantity(width, "um")} wide. '
        f"{page.escaped(_ADVICE)}</p>"
    ]
    ordered = comparison.every_cell.sort_values(  # so that partners stand at the same place
        "identity", key=lambda labels: pd.Series(labels.factorize()[0]), kind="stable"
    )
    for group in (each for each in comparison.groups.members if each.period != "before"):
        cells = ordered[ordered["group"] == group.label]
        tiles = (_tile(cell, entries, images) for cell in cells.to_dict("records"))
        name = group.label.removesuffix(", after") if group.period else group.label
        title = f"<h3>{page.escaped(name)}</h3>"
        parts.append(f'<section>{title}<div class="tiles">{"".join(tiles)}</div></section>')
    return f'{parts[0]}<div class="groups">{"".join(parts[1:])}</div>'


def _tile(cell: dict[Any, Any], entries: dict[str, LegendEntry], images: dict[str, str]) -> str:
    caption = f"<b>{page.escaped(cell['name'])}</b>"
    if cell["identity"] not in ("", cell["name"]):
        caption += f"<div>Pair {page.escaped(cell['identity'])}</div>"
    if cell["left_out"]:
        caption += f"<div>Left out: {page.escaped(cell['exclude'])}</div>"
    picture = '<div class="gone">Its store is gone.</div>'
    if entry := entries.get(cell["name"]):
        picture = f'<img alt="Traction" src="{images[cell["name"]]}">'
        verdict = badge(entry.recording)
        found = "".join(f"<p>{page.escaped(c.message)}</p>" for c in entry.recording.warnings)
        caption += f"<details><summary>{verdict}</summary>{found}</details>" if found else verdict
    kind = "tile left-out" if cell["left_out"] else "tile"
    return f'<figure class="{kind}">{picture}<figcaption>{caption}</figcaption></figure>'


def _image(entry: LegendEntry, scale: MapScale) -> str:
    """Draw the strongest frame, and return the picture's address."""
    figure = Figure(tuple(_WIDTH / _DPI * scale.extent / scale.extent[0]), _DPI, facecolor=OUTSIDE)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    draw_scene(axes, scale.scene(entry, entry.peak_frame))
    (canvas := FigureCanvasAgg(figure)).draw()
    return data_address(np.asarray(canvas.buffer_rgba())[..., :3])
