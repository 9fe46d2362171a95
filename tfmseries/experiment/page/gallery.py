"""Every cell's map, on one scale of colour and of length."""

from typing import Any

import cv2
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb

from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.page.portraits import Portrait
from tfmseries.views import page
from tfmseries.views.images import data_address
from tfmseries.views.recording import LAYERS
from tfmseries.views.style import MASK
from tfmseries.wording import quantity

_WIDTH = 246  # px of a tile's image, half as many again as it is shown with
_MARGIN = 1.1
_MOST_ABOVE = 3.0  # times the usual peak; one bad cell must not leave all others dark
_OUTSIDE = (43, 48, 54)
_PALETTE = colormaps[LAYERS["traction"].colours]
_ADVICE = (
    "Each map shows the strongest frame. To leave a recording out, write yes in a column 'exclude' "
    "of the sheet; for one of its cells, write cell 2. Then run the batch and the comparison again."
)


def gallery(comparison: Comparison, portraits: dict[str, Portrait]) -> str:
    if not portraits:
        return "<p>The stores are no longer in the batch's folder, so there are no maps.</p>"
    kept = [portraits[name] for name in comparison.cells["name"] if name in portraits]
    peaks = [np.nan_to_num(p.traction[p.inside]).max() for p in kept or portraits.values()]
    top = float(min(max(peaks), _MOST_ABOVE * np.median(peaks))) or 1.0
    width, height = _MARGIN * np.max(
        [np.ptp(_box(each), axis=0) for each in portraits.values()], axis=0
    )
    width = max(width, height / 1.5)
    size = _WIDTH, round(_WIDTH * max(height / width, 0.5))
    ramp = ", ".join(to_hex(_PALETTE(share)) for share in np.linspace(0, 1, 9))
    parts = [
        f'<p class="quiet">Traction: 0<span class="ramp" style="background: linear-gradient(90deg, '
        f'{ramp})"></span>{quantity(top, "Pa")}. Every picture is {quantity(width, "um")} wide. '
        f"{page.escaped(_ADVICE)}</p>"
    ]
    ordered = comparison.every_cell.sort_values(  # so that partners stand at the same place
        "identity", key=lambda labels: pd.Series(labels.factorize()[0]), kind="stable"
    )
    for group in comparison.groups.members:
        cells = ordered[ordered["group"] == group.label]
        tiles = (
            _tile(cell, portraits.get(cell["name"]), width / _WIDTH, size, top)
            for cell in cells.to_dict("records")
        )
        title = f"<h3>{page.escaped(group.label)}</h3>"
        parts.append(f'<section>{title}<div class="tiles">{"".join(tiles)}</div></section>')
    return f'{parts[0]}<div class="groups">{"".join(parts[1:])}</div>'


def _box(portrait: Portrait) -> Any:
    """The corners of the cell's region in µm, `[corner, xy]`."""
    grid = portrait.grid
    x, y = grid.x[portrait.inside.any(axis=0)], grid.y[portrait.inside.any(axis=1)]
    return np.array([[x[0] - grid.dx, y[0] - grid.dy], [x[-1] + grid.dx, y[-1] + grid.dy]])


def _tile(
    cell: dict[Any, Any], portrait: Portrait | None, pixel: float, size: tuple[int, int], top: float
) -> str:
    caption = f"<b>{page.escaped(cell['name'])}</b>"
    if cell["identity"] != "":
        caption += f"<div>Pair {page.escaped(cell['identity'])}</div>"
    if cell["left_out"]:
        caption += f"<div>Left out: {page.escaped(cell['exclude'])}</div>"
    if portrait is None:
        picture = '<div class="gone">Its store is gone.</div>'
    else:
        picture = f'<img alt="Traction" src="{data_address(_image(portrait, pixel, size, top))}">'
        found = "".join(f"<p>{page.escaped(check.message)}</p>" for check in portrait.warnings)
        caption += (
            f"<details><summary>{portrait.badge}</summary>{found}</details>"
            if found
            else portrait.badge
        )
    kind = "tile left-out" if cell["left_out"] else "tile"
    return f'<figure class="{kind}">{picture}<figcaption>{caption}</figcaption></figure>'


def _image(portrait: Portrait, pixel: float, size: tuple[int, int], top: float) -> Any:
    """Centred on the cell, with `pixel` µm to a pixel."""
    grid = portrait.grid
    left, upper = _box(portrait).mean(axis=0) - pixel * (np.array(size) - 1) / 2
    to_grid = np.array([[pixel, 0, left - grid.x0], [0, pixel, upper - grid.y0]])
    to_grid /= [[grid.dx], [grid.dy]]

    def seen(values: Any, smoothing: int) -> Any:
        flags = smoothing | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(np.nan_to_num(values).astype(np.float32), to_grid, size, flags=flags)

    image = _PALETTE(np.clip(seen(portrait.traction, cv2.INTER_CUBIC) / top, 0, 1), bytes=True)
    image = np.ascontiguousarray(image[..., :3])
    image[seen(np.ones(grid.shape), cv2.INTER_NEAREST) == 0] = _OUTSIDE
    if not portrait.inside.all():
        inside = cv2.GaussianBlur(
            seen(portrait.inside, cv2.INTER_LINEAR), (0, 0), grid.dx / pixel / 2
        )
        rings, _ = cv2.findContours(np.uint8(inside > 0.5), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
        cv2.drawContours(image, rings, -1, [255 * part for part in to_rgb(MASK)], 1, cv2.LINE_AA)
    return image
