"""A small picture of each channel and position of a movie."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from tfmseries.errors import InputError
from tfmseries.io.load import Input, Inputs
from tfmseries.io.movies.movie import Choice, Movie
from tfmseries.io.movies.source import Source
from tfmseries.io.pictures import for_display

_SIDE = 360  # px
_MOST = 96  # pictures


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """The middle frame as bytes `[y, x]`. Positions and channels count from 0; names may be empty."""

    image: Any
    position: int
    channel: int
    position_name: str
    channel_name: str
    shape: tuple[int, int]  # the rows and columns of the whole image


def make_thumbnails(given: Input, interleaved: int | None = None) -> list[Thumbnail]:
    """Make a thumbnail of each position and channel of a movie. Vector files have none."""
    if not (inputs := Inputs.of(given)).is_movie:
        return []
    source, found = Source(inputs.images, Choice()), list[Thumbnail]()
    positions, turns = source.reader.positions, interleaved or 1
    for position, channel in product(
        range(len(positions)), range(max(turns, *(h.size("C") for h in positions)))
    ):
        header = positions[position]
        depth = "max" if header.size("T") > 1 and header.size("Z") > 1 else None
        with suppress(InputError):  # a channel that this position lacks, or a scan that is no image
            named = str(channel) if header.size("C") * turns > 1 or channel else None
            movie = Movie(source, Choice(str(position), named, depth, interleaved))
            if movie.channel == channel and len(found) < _MOST:
                image = for_display(movie.frame(len(movie) // 2), _SIDE)
                name = "".join(header.channels[channel : channel + 1])
                found.append(Thumbnail(image, position, channel, header.name, name, movie.shape))
    source.close()
    return found
