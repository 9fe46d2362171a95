"""The cells' own outlines as ImageJ ROIs."""

from pathlib import Path
from zipfile import ZipFile

import numpy as np
import roifile

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.io.provenance import MARK
from tfmseries.store.result import Result

# The steps of the path in a composite ROI.
_MOVE = 0
_LINE = 1
_CLOSE = 4


def write_rois(result: Result, path: Path) -> None:
    """Write a RoiSet with one ROI for each outline, in the pixels of the whole image."""
    attrs = result.displacement.attrs
    if not result.outlines:
        raise InputError(
            "the result has no outline of a cell. Run it with a picture of the cell, as "
            "--cell-image or --cell-channel, or with --cells or --mask."
        )
    if not attrs.get("pixel_size_um"):
        raise InputError("ROIs are in pixels, whose size is not known. Run it with --pixel-size.")
    pixel = attrs["pixel_size_um"] * np.array([1, attrs.get("pixel_aspect", 1)])
    rois = []
    for number, shape in result.outlines.items():
        # ImageJ counts from the first pixel's corner.
        roi = _roi([np.c_[ring.real, ring.imag] / pixel + 0.5 for ring in shape.rings])
        roi.name = f"cell {number}" if number else "mask"
        rois.append(roi)
    roifile.roiwrite(path, rois, mode="w")
    with ZipFile(path, "a") as archive:
        archive.comment = MARK.encode()


def _roi(rings: list[Floats]) -> roifile.ImagejRoi:
    """Make a polygon, or else a composite ROI of pieces and holes."""
    roi = roifile.ImagejRoi.frompoints(np.vstack(rings))
    if len(rings) == 1:
        roi.roitype = roifile.ROI_TYPE.POLYGON
        return roi
    paths = [np.c_[[_MOVE] + [_LINE] * (len(ring) - 1), ring] for ring in rings]
    steps = np.concatenate([np.append(each, _CLOSE) for each in paths]).astype(np.float32)
    return roifile.ImagejRoi(
        roitype=roifile.ROI_TYPE.RECT,
        left=roi.left,
        top=roi.top,
        right=roi.right,
        bottom=roi.bottom,
        shape_roi_size=steps.size,
        multi_coordinates=steps,
    )
