"""A `MapScene` in Matplotlib's axes."""

from typing import Any

from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patheffects import withStroke

from tfmseries.views.scene import MapScene, Mark, Raster
from tfmseries.views.style import LABEL_GROUND, MAP_GROUND

# A box keeps white text readable on any picture. An outline would turn it into curves.
_TEXT = {"color": "white", "bbox": {"facecolor": LABEL_GROUND, "linewidth": 0, "pad": 1.5}}
_HALO = [withStroke(linewidth=4, foreground="#00000066")]
_POINTS_PER_PIXEL = 0.53  # a printed map is about half as large as one on a screen


def draw_scene(axes: Any, scene: MapScene, when: str = "") -> None:
    """Draw a scene in place of whatever the axes held, with `when` in its corner."""
    scene = scene.with_keys()
    for artist in (*axes.images, *axes.collections, *axes.lines, *axes.texts):
        artist.remove()
    if scene.picture:
        _draw_raster(axes, scene.picture, "antialiased")
    if scene.colours:
        _draw_raster(axes, scene.colours, "nearest")
    for name, mark in scene.marks.items():
        _draw_mark(axes, mark).set_path_effects(_HALO if name == "scale" else [])
    for each in scene.labels:
        place = {"xytext": (0, 9 * each.above), "textcoords": "offset points"}
        axes.annotate(each.text, (each.x, each.y), ha="center", va="center", **place, **_TEXT)
    if corner := "\n".join(filter(None, [when, scene.remark])):
        axes.annotate(corner, (0, 1), (5, -5), "axes fraction", "offset points", va="top", **_TEXT)
    left, top, right, bottom = scene.box
    axes.set(
        xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect=1, facecolor=MAP_GROUND
    )


def colour_bar(axes: Any, scene: MapScene) -> None:
    """Put the scene's colour bar to the right of the axes, if it has colours."""
    if scene.colours:
        axes.set_anchor("E")  # so that the layout sees the bar's whole width, and leaves room
        bar = axes.figure.colorbar(
            ScalarMappable(**_colouring(scene.colours)),
            cax=axes.inset_axes([1.02, 0, 0.03, 1], facecolor=MAP_GROUND),
            label=scene.colour_label,
        )
        bar.outline.set_linewidth(0.5)


def _draw_raster(axes: Any, raster: Raster, interpolation: str) -> None:
    if raster.points:
        axes.scatter(*raster.points, s=6, c=raster.values, linewidths=0, **_colouring(raster))
    else:
        left, top, right, bottom = raster.box
        extent = left, right, bottom, top
        axes.imshow(raster.values, extent=extent, interpolation=interpolation, **_colouring(raster))


def _draw_mark(axes: Any, mark: Mark) -> Any:
    size = _POINTS_PER_PIXEL * mark.size
    if mark.kind == "segments":
        lines = LineCollection(list(mark.rows.reshape(-1, 2, 2)), colors=mark.colour, lw=size)
        return axes.add_collection(lines)
    style: dict[str, Any] = {"linestyle": mark.kind, "linewidth": size, "solid_capstyle": "butt"}
    if mark.kind == "crosses":
        style = {"linestyle": "", "marker": "x", "markersize": size, "markeredgewidth": 0.6}
    return axes.plot(*mark.rows.T, color=mark.colour, **style)[0]


def _colouring(raster: Raster) -> dict[str, Any]:
    return {"cmap": ListedColormap(list(raster.palette)), "norm": Normalize(*raster.limits)}
