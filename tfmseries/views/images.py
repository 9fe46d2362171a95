"""Pictures as addresses that hold them, for a page that loads no files."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from PIL import Image

from tfmseries.views.scene import MapScene


def data_address(image: Any) -> str:
    """Encode an image of bytes, `[y, x]` or `[y, x, colour]`, as a data URL."""
    Image.fromarray(image).save(stream := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def scene_images(scene: MapScene) -> list[tuple[str, list[float]]]:
    """Encode a scene's picture and the colours over it as data URLs, each with its box."""
    images = []
    for raster in (scene.picture, scene.colours):
        if raster and raster.points is None:
            steps = np.interp(np.nan_to_num(raster.values), raster.limits, (0, 255)).astype(int)
            palette = np.rint(255 * to_rgba_array(raster.palette)).astype(np.uint8)
            image = palette[steps] * np.isfinite(raster.values)[..., None]
            images.append((data_address(image), list(map(float, raster.box))))
    return images
