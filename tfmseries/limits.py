"""The largest inputs that are accepted. They lie above real use, and are checked before reading."""

from tfmseries.errors import InputError

IMAGE_SIDE = 16_383  # OpenCV deforms images of under 2¹⁵ pixels a side, and we double them
FRAMES = 1_000_000
VECTORS = 1_000_000  # in one frame
SHEET_ROWS = 10_000  # the recordings of one batch
FILE_BYTES = 2**31  # of a table, and of what an archive or a .mat file unpacks to
SMALL_FILE_BYTES = 2**28  # the same for ROI sets, spreadsheets and settings


def check(name: object, count: float, limit: int, what: str) -> None:
    """Raise an `InputError` if a file has more of `what` than the `limit`."""
    if count > limit:
        raise InputError(
            f"{name} has {count:,.0f} {what}, and the limit is {limit:,}. "
            "If the file is sound, split or crop it."
        )
