"""Images for display: from a movie while it is there, and else the few that a store keeps."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import xarray as xr

from tfmseries.errors import InputError, reading
from tfmseries.io.load import Inputs
from tfmseries.io.movies.movie import Choice, Movie

Box = tuple[float, float, float, float]  # left, top, right and bottom, in µm
Permit = Callable[[str], bool]  # whether the recording of this name may be read

_SIDE = 1024  # px, as much as a map on a screen shows


def for_display(image: Any, side: int = _SIDE) -> Any:
    """Convert an image to 8 bits, with its contrast stretched and at most `side` pixels a side."""
    values = np.nan_to_num(np.asarray(image, np.float32), posinf=0, neginf=0)
    if (shrink := side / max(values.shape)) < 1:
        size = [max(1, round(shrink * length)) for length in values.shape[::-1]]
        values = cv2.resize(values, size, interpolation=cv2.INTER_AREA)
    low, high = np.percentile(values[::3, ::3], [0.5, 99.8])
    return np.clip((values - low) * (255 / (high - low or 1)), 0, 255).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class PlacedPicture:
    """An image for display, with its place in the field."""

    image: Any
    box: Box
    frame: int | None  # that it belongs to; None for a still, which stands for all


class StoredPictures:
    """The pictures of one `kind` in a store. The movie is read only if `permit` allows it."""

    def __init__(self, tree: xr.DataTree, kind: str, permit: Permit) -> None:
        self._tree, self._kind, self._permit = tree, kind, permit
        self._group = tree["pictures"].dataset
        self._recipe: Mapping[str, Any] = self._group.attrs[kind]

    def at(self, frame: int) -> PlacedPicture:
        """Return the frame's own picture, or the nearest that is kept if the movie is gone."""
        if not self._recipe["moves"]:
            return PlacedPicture(self._pictures[0], tuple(self._recipe["box"]), None)
        if frame not in self._kept and self._movie is not None:
            with suppress(InputError):
                return self._placed(for_display(self._movie.frame(self._sources[frame])), frame)
        nearest = int(np.abs(self._kept - frame).argmin())
        return self._placed(self._pictures[nearest], int(self._kept[nearest]))

    def _placed(self, image: Any, frame: int) -> PlacedPicture:
        """Place a frame's image, moved back by the stage's drift as the vectors are."""
        return PlacedPicture(
            image, tuple(self._recipe["box"] - np.tile(self._drift[frame], 2)), frame
        )

    @cached_property
    def _drift(self) -> Any:
        moved = self._tree["displacement"].dataset
        if "drift_x" not in moved:
            return np.zeros((moved.sizes["frame"], 2))
        with reading("the store"):
            return np.nan_to_num(np.column_stack([moved["drift_x"], moved["drift_y"]]))

    @cached_property
    def _pictures(self) -> Any:
        return self._read("picture")

    @cached_property
    def _kept(self) -> Any:
        return self._read("frame")

    @cached_property
    def _sources(self) -> Any:
        return self._read("source")

    def _read(self, name: str) -> Any:
        with reading("the store"):
            return self._group[f"{self._kind}_{name}"].values

    @cached_property
    def _movie(self) -> Movie | None:
        """Find the movie where it was, or near a store that has moved, if it still shows the same."""
        names, store = self._recipe["names"], Path(self._tree.encoding.get("source", "."))
        nearby = ([str(folder / Path(name).name) for name in names] for folder in store.parents[:2])
        for place in (names, *nearby):
            with suppress(InputError, IndexError):
                if all(map(self._permit, place)):
                    movie = Movie(
                        Inputs.of(place).files, Choice(**self._recipe["choice"]), lenient=True
                    ).framed(self._recipe.get("crop"))
                    last = for_display(movie.frame(self._sources[self._kept[-1]]))
                    if np.array_equal(last, self._pictures[-1]):
                        return movie
        return None
