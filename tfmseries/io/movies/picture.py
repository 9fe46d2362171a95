"""Single images: PNG, BMP and JPEG."""

from contextlib import ExitStack, suppress
from io import BytesIO
from typing import Any

import cv2
import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from tfmseries import limits
from tfmseries.errors import InputError
from tfmseries.io.movies.reader import Header, Reader


class PictureReader(Reader):
    """Reads a file that holds one image."""

    def _open(self, resources: ExitStack) -> list[Header]:
        data = np.fromfile(self.path, np.uint8)
        is_jpeg = data[:2].tobytes() == b"\xff\xd8"
        limits.check(self.path, _stated_side(data, is_jpeg), limits.IMAGE_SIDE, "pixels a side")
        self._image = cv2.imdecode(data, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
        if self._image is None:
            raise InputError(f"{self.path} cannot be decoded as an image. Copy or export it again.")
        return [Header({"Y": self._image.shape[0], "X": self._image.shape[1]}, lossy=is_jpeg)]

    def plane(self, position: int, index: dict[str, int]) -> Any:
        """Return the image, with any colours in the order R, G, B."""
        assert self._image is not None
        return self._image[..., ::-1] if self._image.ndim == 3 else self._image


def _stated_side(data: Any, is_jpeg: bool) -> int:
    """Return the longer side that a compressed image's header states, before it is unpacked."""
    if is_jpeg:
        with suppress(SyntaxError, OSError):  # decoding will say that it is damaged
            return int(max(JpegImageFile(BytesIO(data)).size))
    return int(data[16:24].view(">u4").max()) if data[:4].tobytes() == b"\x89PNG" else 0
