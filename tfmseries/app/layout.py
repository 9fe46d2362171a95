"""The part of step 1 in which a crop is drawn, and interleaved channels are named."""

from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from tfmseries.app.parts import APP_STYLE, text
from tfmseries.app.recipes import Typed
from tfmseries.app.words import label_of
from tfmseries.errors import InputError
from tfmseries.options.parsers import SMALLEST_BOX, pixel_box
from tfmseries.views.dashboard.widgets import WIDE, button, on_change, widget
from tfmseries.views.images import data_address

_SIDE = 360  # px on the screen
_FIELDS = {
    "image_crop": (
        "The whole image",
        "Drag over the image, or type left, top, right and bottom in pixels. Masks and outlines "
        "stay those of the whole image.",
    ),
    "interleaved": ("None", "If the images take turns among channels, type how many there are."),
}


class CropEditor(JSComponent):
    """The browser's editor of a rectangle on an image of this `shape`, in its pixels."""

    image = param.String()
    shape = param.List()
    box = param.List()
    least = param.Integer(SMALLEST_BOX)

    _esm = files(__package__).joinpath("crop_editor.js").read_text(encoding="utf-8")


def layout_editor(thumbnail: Any, typed: Typed, apply: Callable[[dict[str, str]], None]) -> Any:
    """Make the image with its crop, and the fields beside it. Each change goes to `apply`."""
    box = []
    with suppress(InputError):  # the facts say what is wrong with it
        box = [int(end) for end in pixel_box(typed.get("image_crop", "")).split(",")]
    rows, columns = (round(_SIDE * side / max(thumbnail.shape)) for side in thumbnail.shape)
    editor: Any = CropEditor(
        image=data_address(thumbnail.image),
        shape=list(thumbnail.shape),
        box=box,
        width=columns,
        height=rows,
        margin=(4, 16, 4, 0),
    )
    on_change(editor, lambda drawn: apply({"image_crop": ",".join(map(str, drawn))}), "box")
    parts = [part for name in _FIELDS for part in _field(name, typed, apply)]
    if typed.get("image_crop"):
        whole = button("Use the whole image", lambda _: apply({"image_crop": ""}), margin=(4, 0))
        parts.append(whole)
    return pn.Row(editor, pn.Column(*parts, max_width=420, **WIDE), **WIDE)


def _field(name: str, typed: Typed, apply: Callable[[dict[str, str]], None]) -> list[Any]:
    hint, advice = _FIELDS[name]
    field = widget(
        pn.widgets.TextInput,
        label_of(name),
        value=str(typed.get(name, "")),
        placeholder=hint,
        stylesheets=[APP_STYLE],
        margin=(4, 0),
        **WIDE,
    )
    on_change(field, lambda value: apply({name: value}))
    return [field, text(f'<div class="quiet">{advice}</div>', margin=(0, 0, 8, 0))]
