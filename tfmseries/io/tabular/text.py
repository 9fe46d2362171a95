"""The one place where bytes become text, however the file was saved."""

import codecs
import re
import zipfile
from pathlib import Path

from tfmseries import limits
from tfmseries.errors import InputError, reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, limit: int = limits.SMALL_FILE_BYTES, *, numbers: bool = False) -> str:
    """Read a text file in whatever encoding, with plain line ends.

    What is neither marked nor valid UTF-8 is read as Windows-1252. Where it does not look
    like that, it is refused, unless only its `numbers` matter.
    """
    with reading(path):
        limits.check(path, path.stat().st_size, limit, "bytes")
        text = _decode(path.read_bytes(), path, numbers)
    if "\0" in text:
        raise InputError(f"{path} is not text, or is damaged. Export it again, as CSV if you can.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")


def _decode(data: bytes, path: Path, numbers: bool) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding).lstrip("\ufeff")
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return data.decode(encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:
        if not numbers and (match := re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data)):
            line = data.count(b"\n", 0, match.start()) + 1
            raise InputError(
                f"{path}: the encoding of line {line} cannot be told. Save it as UTF-8."
            ) from None
        return data.decode("cp1252", errors="replace")


def check_unpacked_size(path: Path) -> None:
    """Refuse a ZIP file that would be too large once it is unpacked."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check(path, size, limits.SMALL_FILE_BYTES, "bytes when unpacked")
