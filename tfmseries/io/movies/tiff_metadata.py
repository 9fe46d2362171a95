"""Calibration in the tags of plain, ImageJ, MetaMorph and Zeiss LSM TIFF files."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from tfmseries import units
from tfmseries.io.movies.reader import Header

# A plain resolution tag is believed only below this many µm. Above, it is a printer's 72 or
# 300 dpi, or the pitch of the camera's sensor.
_LARGEST_PIXEL = 3.0
_RESOLUTION_UNITS = {2: 25_400.0, 3: 10_000.0, 4: 1000.0, 5: 1.0}
_STK_PLANE_TAG = 33629  # for each plane, the Julian day and the ms since midnight
_SECONDS_A_DAY = 86_400


def tagged_header(file: Any, page: Any, sizes: dict[str, int]) -> Header:
    """Build a header with the calibration that a file's tags give."""
    imagej = file.imagej_metadata or {}
    unit = units.SECONDS.get(units.standard_unit(str(imagej.get("tunit", "s"))), 0)
    acquired = [re.search(rf"^ ?Size{a} = (\d+)", str(imagej.get("Info")), re.M) for a in "YX"]
    header = Header(
        sizes,
        pixel_size=_tagged_pixel_size(page, str(imagej.get("unit", ""))),
        pixel_aspect=_tagged_aspect(page),
        interval=float(imagej.get("finterval", 0)) * unit or None,
        acquired_shape=(int(acquired[0][1]), int(acquired[1][1]))
        if acquired[0] and acquired[1]
        else None,
    )
    if file.is_lsm:
        return _with_lsm(header, file.lsm_metadata)
    return _with_stk(header, file.stk_metadata, page) if file.is_stk else header


def _tagged_pixel_size(page: Any, imagej_unit: str) -> tuple[float, float] | None:
    if "XResolution" not in page.tags or not all(resolution := page.get_resolution()):
        return None
    stated = units.MICROMETRES.get(units.standard_unit(imagej_unit))
    factor = stated or _RESOLUTION_UNITS.get(int(page.resolutionunit), 0)
    x, y = (factor / each for each in resolution)
    y = y if "YResolution" in page.tags else x
    return (x, y) if 0 < x < (_LARGEST_PIXEL if stated is None else 100) else None


def _tagged_aspect(page: Any) -> float:
    """Return a pixel's height over its width, which holds whatever the unit of the tags is."""
    if "XResolution" not in page.tags or "YResolution" not in page.tags:
        return 1.0
    across, down = page.get_resolution()
    return float(across / down) if down else 1.0


def _with_lsm(header: Header, lsm: dict[str, Any]) -> Header:
    x, y = (float(lsm.get(f"VoxelSize{axis}", 0)) * 1e6 for axis in "XY")
    stamps = np.asarray(lsm.get("TimeStamps", []), float)
    return replace(
        header,
        pixel_size=(x, y) if x > 0 else None,
        time=stamps if stamps.size == header.size("T") else None,
        interval=float(lsm.get("TimeIntervall", 0)) or None,  # spelt so in the format
        channels=tuple(lsm.get("ChannelColors", {}).get("ColorNames", ()))[: header.size("C")],
    )


def _with_stk(header: Header, stk: dict[str, Any], page: Any) -> Header:
    unit = units.MICROMETRES.get(units.standard_unit(str(stk.get("CalibrationUnits", ""))))
    if unit and stk.get("SpatialCalibration", True) and (x := stk.get("XCalibration")):
        header = replace(header, pixel_size=(x * unit, stk.get("YCalibration", x) * unit))
    if (planes := page.tags.valueof(_STK_PLANE_TAG)) is None:
        return header
    days = planes["DateCreated"].astype(float)
    return replace(header, time=(days - days[0]) * _SECONDS_A_DAY + planes["TimeCreated"] / 1000)
