"""The tab in which cells are drawn and corrected, on the picture of the cell."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Any, ClassVar

import cv2
import numpy as np
import panel as pn
import param
from panel.custom import JSComponent

from tfmseries.errors import InputError
from tfmseries.views import page, shapes
from tfmseries.views.dashboard.state import Outlines
from tfmseries.views.dashboard.tabs import Tab
from tfmseries.views.dashboard.widgets import FILLING, WIDE, Saver, button, markup, on_change
from tfmseries.views.images import scene_images
from tfmseries.views.legend import told_apart
from tfmseries.views.recording import Recording
from tfmseries.views.scene import scene_of
from tfmseries.wording import first_few

# Given a recording, `cells` or `mask`, and the outlines as the text of a CSV file.
Apply = Callable[[Recording, str, str], None]

_TOLERANCE = 0.8  # mesh steps, by which a simplified outline may stray from the region
_OWN_TOLERANCE = 0.02  # of a cell's width, by which it may stray from the cell's own outline
_APPLYING = (
    "<p class='quiet'>This makes a new result with these outlines, and keeps the old one.</p>"
)
_SAVING = (
    "<h3>As a file</h3><p class='quiet'>A run takes it as its cells, mask or noise region.</p>"
)
_ADVICE = """
<p>Click an outline to choose it, and drag its corners. Drag a small circle to add a corner, and
right-click a corner to remove it. The wheel zooms.</p>
<p>The area, length and width will be those of your outline, and forces are summed inside it. For
the shape, follow the cell's edge. For the total force and the energy, draw generously, since
traction spreads a little beyond the cell. An outline holds for all frames.</p>
"""


class OutlineEditor(JSComponent):
    """The browser's editor of polygons over a map, in µm."""

    box = param.List()
    images = param.List()
    outlines = param.List()

    _esm = files(__package__).joinpath("outline_editor.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar[Any] = [
        files(__package__).joinpath("outline_editor.css").read_text(encoding="utf-8")
    ]


class OutlineTab:
    """The tab Cells, whose `editor` takes the maps' place. Without `apply`, it only saves."""

    def __init__(self, tab: Tab, apply: Apply | None) -> None:
        self._recording = recording = tab.recordings[0]
        frame, drafts = tab.state.frame or 0, tab.state.outlines
        look = replace(tab.maps.look_of(layer := recording.layers[0]), overlays=frozenset(["cell"]))
        self.editor: Any = OutlineEditor(
            box=list(map(float, recording.bounds)),
            images=scene_images(scene_of(recording, layer, frame, look)),
            outlines=drafts[recording.name]
            if recording.name in drafts
            else _found(recording, frame),
            margin=0,
            min_height=300,
            **FILLING,
        )
        on_change(self.editor, partial(drafts.__setitem__, recording.name), "outlines")
        self._fault, saver = markup(), Saver(margin=0)
        kind = "mask" if recording.masked else "cells"
        self.parts = [
            markup(
                f"<h3>The {kind} of {page.escaped(told_apart(tab.recordings)[recording])}</h3>{_ADVICE}"
                + _regions_advice(recording, frame)
            )
        ]
        if apply is not None:
            self.parts += [
                button(
                    "Apply", partial(self._with_text, partial(apply, recording, kind)), "primary"
                ),
                markup(_APPLYING),
            ]
        saves = [
            button(
                f"Save as {name}",
                partial(self._with_text, partial(_offer, saver, name)),
            )
            for name in ("cells.csv", "mask.csv", "noise-region.csv")
        ]
        self.parts += [self._fault, markup(_SAVING), pn.FlexBox(*saves, **WIDE), saver]

    def _with_text(self, action: Callable[[str], None], event: Any) -> None:
        try:
            action(as_csv(self.editor.outlines))
            self._fault.object = ""
        except InputError as error:
            self._fault.object = page.notices([error], "fail")


def _offer(saver: Saver, name: str, text: str) -> None:
    saver.offer(name, text.encode())


def as_csv(outlines: Outlines) -> str:
    """Write outlines as the text of a CSV file that a run can read."""
    if not outlines:
        raise InputError("There is no outline. Click New outline, and then at least three corners.")
    rows = (f"{n},{x:.3f},{y:.3f}\n" for n, corners in enumerate(outlines, 1) for x, y in corners)
    return "polygon,x (um),y (um)\n" + "".join(rows)


def _regions_advice(recording: Recording, frame: int) -> str:
    """Name the cells that start from their region, whose size would pass for the cell's."""
    without = sorted(recording.cells.keys() - shapes.own_shapes(recording, frame))
    if recording.masked or not without:
        return ""
    return (
        f"<p>No outline is known of cell {first_few(without, 6)}. The region is shown instead, "
        "which is larger than the cell.</p>"
    )


def _found(recording: Recording, frame: int) -> Outlines:
    """Simplify each cell's own outline, or else its region, to a polygon with few corners.

    A cell in pieces gets one around all.
    """
    if not recording.solved:
        return []
    mesh = recording.mesh
    found, own_shapes = [], shapes.own_shapes(recording, frame)
    within = np.array([[axis[:2].mean(), axis[-2:].mean()] for axis in (mesh.x, mesh.y)]).T
    for number, pieces in shapes.cell_outlines(recording, frame).items():
        tolerance = _TOLERANCE * mesh.spacing()
        if not recording.masked and (own := own_shapes.get(number)):
            pieces = [np.c_[ring.real, ring.imag] for ring in own.rings]
            tolerance = _OWN_TOLERANCE * own.width
        points = np.vstack(pieces)
        # A drawn outline that reaches the outermost nodes would make a whole cell a cut-off one.
        if not recording.masked and number in recording.whole_cells:
            points = np.clip(points, *within)
        points = points.astype(np.float32)
        for ring in (
            [cv2.convexHull(points) if len(pieces) > 1 else points]
            if not recording.masked
            else pieces
        ):
            corners = cv2.approxPolyDP(np.asarray(ring, np.float32), tolerance, True)[:, 0]
            found.append((corners if len(corners) >= 3 else np.reshape(ring, (-1, 2))).tolist())
    return found
