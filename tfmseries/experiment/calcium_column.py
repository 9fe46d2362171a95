"""Telling a sheet's `calcium_channel` from a lab's own column of that title, such as Cav1.2."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from tfmseries.errors import InputError
from tfmseries.io.load import Inputs
from tfmseries.io.movies.movie import Choice, Movie

Row = tuple[str, Mapping[str, Any]]  # a recording's place, and its options as they were typed


def names_channels(rows: Sequence[Row]) -> bool:
    """Tell whether any row's `calcium_channel` is a channel of its recording, and none the beads'.

    A lab's column of 0 and 1, for without and with, names the beads' channel in some rows.
    """
    given = [(place, options) for place, options in rows if options.get("calcium_channel")]
    if any(str(each["calcium_channel"]) == str(each.get("channel")) for _, each in given):
        return False
    return any(_opens(*row) for row in given)


def _opens(place: str, options: Mapping[str, Any]) -> bool:
    position, z = (None if options.get(n) is None else str(options[n]) for n in ("position", "z"))
    turns, channel = str(options.get("interleaved")), str(options["calcium_channel"])
    choice = Choice(position, channel, z, int(turns) if turns.isdecimal() else None)
    try:
        if not (inputs := Inputs.of(place, [])).is_movie:
            return False
        with closing(Movie(inputs.images, choice)) as movie:
            return movie.channels > 1 or channel != "0"  # a colour video counts as one channel
    except (InputError, OSError):
        return False
