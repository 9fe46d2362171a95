"""A scene in Matplotlib's axes."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patheffects import withStroke

from tfmseries.io.pictures import Box
from tfmseries.views import shapes
from tfmseries.views.scene import Colours, MapScene
from tfmseries.views.style import LOST, MAP_GROUND, MASK, NOISE_REGION

# A box keeps white text readable on any picture. An outline would turn it into curves.
_TEXT = {"color": "white", "bbox": {"facecolor": "#00000088", "linewidth": 0, "pad": 1.5}}
_HALO = [withStroke(linewidth=4, foreground="#00000066")]


def draw_scene(axes: Any, scene: MapScene, overlays: frozenset[str], when: str) -> None:
    """In place of whatever the axes held."""
    for artist in (*axes.images, *axes.collections, *axes.lines, *axes.texts):
        artist.remove()
    if picture := scene.picture:
        axes.imshow(picture.image, "gray", vmin=0, vmax=scene.white, extent=_extent(picture.box))
    if (colours := scene.colours) and colours.points:
        axes.scatter(*colours.points, s=6, c=colours.values, linewidths=0, **_colouring(colours))
    elif colours:
        axes.imshow(
            colours.values,
            extent=_extent(colours.box),
            interpolation="nearest",
            **_colouring(colours),
        )
    _arrows(axes, scene.strokes, scene.arrow_colour, 0.6)
    axes.plot(*scene.lost.T, "x", color=LOST, markersize=3, markeredgewidth=0.6)
    axes.plot(*scene.outline.T, color=MASK, linewidth=0.8)
    axes.plot(*scene.noise_region.T, ":", color=NOISE_REGION, linewidth=0.8)
    for x, y, text in scene.labels:
        axes.text(x, y, text, ha="center", va="center", **_TEXT)
    _keys(axes, scene, "scale-bar" in overlays)
    if corner := "\n".join(filter(None, [when * ("time" in overlays), scene.remark])):
        axes.annotate(corner, (0, 1), (5, -5), "axes fraction", "offset points", va="top", **_TEXT)
    left, top, right, bottom = scene.box
    axes.set(
        xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect=1, facecolor=MAP_GROUND
    )


def colour_bar(axes: Any, scene: MapScene) -> None:
    if scene.colours:
        axes.set_anchor(
            "E"
        )  # so that the layout sees the bar's whole width, and leaves room for it
        bar = axes.figure.colorbar(
            ScalarMappable(**_colouring(scene.colours)),
            cax=axes.inset_axes([1.02, 0, 0.03, 1], facecolor=MAP_GROUND),
            label=f"{scene.title} ({scene.unit})",
        )
        bar.outline.set_linewidth(0.5)


def _keys(axes: Any, scene: MapScene, scale_bar: bool) -> None:
    start, end, level, length = shapes.scale_bar(scene.box)
    if scale_bar:
        axes.plot(
            [start, end],
            [level] * 2,
            color="white",
            linewidth=2.5,
            solid_capstyle="butt",
            path_effects=_HALO,
        )
        axes.annotate(
            length,
            ((start + end) / 2, level),
            (0, 5),
            textcoords="offset points",
            ha="center",
            **_TEXT,
        )
    if scene.key:
        tail, (size, words) = scene.box[0] + scene.box[2] - end, scene.key
        _arrows(
            axes,
            shapes.strokes(np.array([tail + 1j * level]), np.array([size + 0j])),
            scene.arrow_colour,
            1,
        )
        axes.annotate(
            words, (tail + size, level), (5, 0), textcoords="offset points", va="center", **_TEXT
        )


def _arrows(axes: Any, strokes: Any, colour: str, width: float) -> None:
    axes.add_collection(
        LineCollection(list(strokes.reshape(-1, 2, 2)), colors=colour, linewidths=width)
    )


def _colouring(colours: Colours) -> dict[str, Any]:
    return {"cmap": ListedColormap(list(colours.palette)), "norm": Normalize(*colours.limits)}


def _extent(box: Box) -> Box:
    return box[0], box[2], box[3], box[1]
