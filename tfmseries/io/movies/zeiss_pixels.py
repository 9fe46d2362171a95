"""Decoding the pixels of a CZI sub-block, as Zeiss's libCZI does."""

import math
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from tfmseries.errors import InputError
from tfmseries.io.movies.zeiss_blocks import SubBlock

# The compression codes of a sub-block.
RAW = 0
JPEG = 1
LZW = 2
JPEG_XR = 4
ZSTD_0 = 5
ZSTD_1 = 6


def check_compression(code: int, path: Path) -> None:
    """Raise an `InputError` if a compression cannot be decoded."""
    if code not in (RAW, JPEG, LZW, JPEG_XR, ZSTD_0, ZSTD_1):
        raise InputError(
            f"{path} uses a compression (number {code}) that cannot be decoded. "
            "Save it again in ZEN, uncompressed or with zstd."
        )


def decode_block(block: SubBlock, path: Path) -> Any:
    """Decode a sub-block to `[y, x]`, or `[y, x, colour]` in the order R, G, B."""
    segment, code = block.read_segment(), block.compression
    data = segment.data(raw=True)
    if len(data) < segment.data_size:
        raise InputError(f"{path} is cut short. Copy or export it again.")
    shape = block.sizes["Y"], block.sizes["X"], block.samples
    count = math.prod(shape)
    if code in (JPEG, JPEG_XR):  # these decoders give red first
        decode = imagecodecs.jpeg8_decode if code == JPEG else imagecodecs.jpegxr_decode
        image = np.reshape(decode(data), shape)
    else:
        plain = _unpacked(data, code, count * block.dtype.itemsize, path)
        image = np.frombuffer(plain, block.dtype, count).reshape(shape)[..., 2::-1]
    return np.array(image[..., 0] if shape[2] == 1 else image)


def _unpacked(data: bytes, code: int, size: int, path: Path) -> Any:
    if code == RAW:
        return data
    if code == LZW:
        return imagecodecs.lzw_decode(data, out=size)
    if code == ZSTD_0:
        return imagecodecs.zstd_decode(data, out=size)
    # zstd1 starts with the length of its header. Its one known entry says how the bytes are laid out.
    if data[0] != 1 and data[:2] != b"\3\1":
        raise InputError(
            f"{path} uses a kind of zstd compression that cannot be decoded. "
            "Save it again in ZEN, uncompressed."
        )
    plain = imagecodecs.zstd_decode(data[data[0] :], out=size)
    if data[0] == 3 and data[2] & 1:  # all low bytes, then all high bytes
        return np.frombuffer(plain, np.uint8).reshape(2, -1).T.tobytes()
    return plain
