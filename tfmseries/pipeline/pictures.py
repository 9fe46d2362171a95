"""A few frames of the beads and of the cell, kept for display, and the cell's images."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.arrays import Ints
from tfmseries.errors import InputError, UnreadableError, retried
from tfmseries.io import paths
from tfmseries.io.fingerprint import file_digest
from tfmseries.io.load import Inputs
from tfmseries.io.movies.framing import Crop
from tfmseries.io.movies.movie import Choice, Movie
from tfmseries.io.movies.source import Images
from tfmseries.io.pictures import Box, for_display
from tfmseries.io.series import Series
from tfmseries.options.reading import PictureOptions, ReadingOptions
from tfmseries.pipeline.measure.bead_movie import image_choice
from tfmseries.pipeline.outline.rest import CellImages
from tfmseries.store.locations import is_url
from tfmseries.store.reading import has_group, is_store, open_store, peak_frame
from tfmseries.store.schema import PICTURE_KINDS
from tfmseries.store.writing import Store

GROUP = "pictures"
_KEPT = 8  # frames from all over the movie, besides the strongest
_SAME_SHAPE = 0.02  # binning may drop a row or a column


@dataclass(frozen=True, eq=False)
class Field:
    """The field of view that pictures must fit. `shape` is that of the bead images, if known."""

    frames: int  # of the whole recording
    pixel_size: float | None
    shape: tuple[int, int] | None
    reach: tuple[float, float]  # µm: the largest y and x of a vector
    pixel_aspect: float  # a pixel's height over its width

    @classmethod
    def of(cls, series: Series) -> "Field":
        """Describe the field of a series."""
        attrs, reach = series.attrs, (series.sites.y.max(), series.sites.x.max())
        pixel_size, shape = series.calibration.pixel_size, attrs.get("image_shape")
        return cls(attrs["recorded_frames"], pixel_size, shape, reach, series.pixel_aspect)


@dataclass(frozen=True, eq=False)
class PictureSource:
    """A movie to take pictures from, and where it lies in the field."""

    movie: Movie
    names: list[str]  # none for an array
    choice: Choice
    sources: Ints  # its image for each frame of the whole recording
    box: list[float]


def find_pictures(
    inputs: Inputs, options: ReadingOptions, field: Field
) -> dict[str, PictureSource]:
    """Open the movies that pictures are taken from, by kind."""
    found, wanted = {}, options.pictures
    if inputs.is_movie:
        choice = image_choice(options.movie)
        beads = Movie(inputs.images, choice).framed(options.movie.crop)
        box = _box(beads.framing.crop, field)
        found["bead"] = PictureSource(
            beads, [] if inputs.array else inputs.names, choice, np.arange(len(beads)), box
        )
    if wanted.cell_image is not None:
        found["cell"] = _own_file(wanted.cell_image, wanted.cell_channel, options, field)
    elif wanted.cell_channel is not None:
        if not found:
            raise InputError(
                "--cell-channel needs a movie, and the input holds vectors. Name the file that "
                "shows the cell with --cell-image."
            )
        found["cell"] = _other_channel(inputs, found["bead"], wanted.cell_channel)
    elif found and beads.channels == 2:
        with _if_it_fits():  # nobody has asked for it
            found["cell"] = _other_channel(inputs, found["bead"], str(1 - beads.channel))
    return found


def cell_images(inputs: Inputs, options: ReadingOptions, series: Series) -> CellImages | None:
    """Open the images that show the cell, or else those that a store which is the input keeps."""
    numbers = series.source_frames
    if source := retried(find_pictures, inputs, options, Field.of(series)).get("cell"):
        movie, sources = source.movie, source.sources[numbers]
        frames = np.arange(numbers.size) if len(movie) > 1 else None
        return CellImages(partial(_read_once, movie, sources), frames, _as_box(source.box))
    variables, recipes = retried(_carried, inputs, numbers)
    if "cell" not in recipes:
        return None
    kept = dict(zip(variables["cell_frame"].tolist(), variables["cell_picture"], strict=True))
    frames = variables["cell_frame"] if recipes["cell"]["moves"] else None
    return CellImages(kept.__getitem__, frames, _as_box(recipes["cell"]["box"]))


def _read_once(movie: Movie, sources: Ints, frame: int) -> Any:
    with closing(movie):
        return movie.frame(sources[frame])


def _as_box(edges: list[float]) -> Box:
    left, top, right, bottom = edges
    return left, top, right, bottom


def _other_channel(inputs: Inputs, beads: PictureSource, channel: str) -> PictureSource:
    movie, choice = _opened(inputs.images, replace(beads.choice, channel=channel), False)
    movie = movie.framed(beads.movie.framing.crop)
    return PictureSource(movie, beads.names, choice, movie.nearest_frames(beads.movie), beads.box)


def _own_file(
    name: str, channel: str | None, options: ReadingOptions, field: Field
) -> PictureSource:
    choice = Choice(options.movie.position, channel, options.movie.z)
    movie, choice = _opened(paths.expand([name]), choice, True)
    if len(movie) not in (1, field.frames):
        raise InputError(
            f"--cell-image {name} has {len(movie)} images, and the recording {field.frames} "
            "frames. Give one image, or one for each frame."
        )
    (rows, columns), shape = movie.shape, field.shape or movie.shape
    if abs(rows * shape[1] / (columns * shape[0]) - 1) > _SAME_SHAPE:
        raise InputError(
            f"--cell-image {name} is {columns} x {rows} pixels, and the beads' images {shape[1]} x "
            f"{shape[0]}. Give one of the same field; it may be binned."
        )
    box = _box((0, 0, shape[1], shape[0]), field)
    if field.reach[0] > 1.05 * box[3] or field.reach[1] > 1.05 * box[2]:
        raise InputError(
            f"--cell-image {name} is smaller than the field of the vectors. Give one with the "
            "same pixels as the images that were tracked."
        )
    return PictureSource(
        movie, [name], choice, np.minimum(np.arange(field.frames), len(movie) - 1), box
    )


def _opened(images: Images, choice: Choice, lenient: bool) -> tuple[Movie, Choice]:
    """Open the cell's images in the beads' plane, or else as the mean of their own planes."""
    with _if_it_fits():
        return Movie(images, choice, lenient=lenient), choice
    try:
        return Movie(images, choice := replace(choice, z="mean"), lenient=lenient), choice
    except InputError as error:
        raise type(error)(str(error).replace("--channel", "--cell-channel")) from None


@contextmanager
def _if_it_fits() -> Iterator[None]:
    """Pass over a choice of images that the file lacks, but not over a file that cannot be read."""
    try:
        yield
    except UnreadableError:
        raise
    except InputError:
        pass


def _box(crop: Crop, field: Field) -> list[float]:
    if field.pixel_size is None:
        raise InputError(
            "--cell-image cannot be placed without the pixels' size. Add --pixel-size."
        )
    sides = (field.pixel_size, field.pixel_size * field.pixel_aspect) * 2
    return [side * (edge - 0.5) for side, edge in zip(sides, crop, strict=True)]


def asks_for_others(store: Store, options: PictureOptions) -> bool:
    """Tell whether a finished store lacks the picture that the options name."""
    held = store.attrs(GROUP).get("request") if store.has(GROUP) else None
    return bool(options.given()) and held != _request(options)


def _request(options: PictureOptions) -> list[Any]:
    name = options.cell_image
    return [options.cell_channel, name and file_digest(paths.expand([name]))]


def write_pictures(store: Store, inputs: Inputs, options: ReadingOptions) -> None:
    """Write the group `pictures`, from the movie or from the store that is the input."""
    numbers, attrs = store.read("displacement", "source_frame"), store.attrs("displacement")
    y, x = (float(store.read("displacement", axis).max()) for axis in "yx")
    shape, aspect = attrs.get("image_shape"), attrs.get("pixel_aspect", 1)
    field = Field(attrs["recorded_frames"], attrs["pixel_size_um"], shape, (y, x), aspect)
    variables, recipes = retried(_carried, inputs, numbers)
    for kind, source in retried(find_pictures, inputs, options, field).items():
        moves = len(source.movie) > 1 or field.frames == 1
        kept = _frames_to_keep(store, numbers.size) if moves else np.zeros(1, int)
        sources = source.sources[numbers]
        variables |= {
            f"{kind}_picture": np.array(
                [for_display(source.movie.frame(n)) for n in sources[kept]]
            ),
            f"{kind}_frame": kept,
            f"{kind}_source": sources,
        }
        # Viewing a result never contacts a bucket, so a movie there shows only the kept pictures.
        names = [str(Path(name).absolute()) for name in source.names if not is_url(name)]
        recipes[kind] = {
            "names": names,
            "choice": asdict(source.choice),
            "crop": source.movie.framing.crop,
            "box": source.box,
            "moves": moves,
        }
        source.movie.close()
    if variables:
        request = retried(_request, options.pictures)
        store.put_group(GROUP, variables, recipes | {"request": request})


def _frames_to_keep(store: Store, frames: int) -> Ints:
    spread = np.linspace(0, frames - 1, _KEPT).round().astype(int)
    if not store.has("traction"):
        return np.unique(spread)
    traces = {name: store.read("traction", name) for name in ("status", "strain_energy")}
    return np.unique([*spread, peak_frame(traces)])


def _carried(inputs: Inputs, numbers: Ints) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the pictures of a store that is the input, for the frames with these `numbers`."""
    if not isinstance(inputs.dataset, str):
        return {}, {}
    paths.check_present(inputs.dataset)
    found = _stored_pictures(inputs.dataset, numbers) if is_store(inputs.dataset) else ({}, {})
    paths.check_present(inputs.dataset)
    return found


def _stored_pictures(location: str, numbers: Ints) -> tuple[dict[str, Any], dict[str, Any]]:
    variables: dict[str, Any] = {}
    recipes = {}
    tree = open_store(location, unfinished=True)
    if not (tree.attrs["complete"] and has_group(tree, "displacement") and GROUP in tree.children):
        return {}, {}
    old = tree[GROUP].dataset
    first = int(np.searchsorted(tree["displacement"].dataset["source_frame"], numbers[0]))
    for kind in old.attrs.keys() & set(PICTURE_KINDS):
        frames = old[f"{kind}_frame"].values - first * old.attrs[kind]["moves"]
        if (within := (frames >= 0) & (frames < numbers.size)).any():
            recipes[kind] = old.attrs[kind]
            variables |= {
                f"{kind}_picture": old[f"{kind}_picture"].values[within],
                f"{kind}_frame": frames[within],
                f"{kind}_source": old[f"{kind}_source"].values[first : first + numbers.size],
            }
    return variables, recipes
