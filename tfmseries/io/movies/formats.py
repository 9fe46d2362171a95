"""The table of image formats, and the opening of a recording's files as one."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from tfmseries import limits
from tfmseries.errors import InputError, reading
from tfmseries.io import paths
from tfmseries.io.movies import names
from tfmseries.io.movies.folder import FolderReader
from tfmseries.io.movies.leica import LifReader
from tfmseries.io.movies.micro_manager import STACK_MARK
from tfmseries.io.movies.nikon import Nd2Reader
from tfmseries.io.movies.ome import OmeReader
from tfmseries.io.movies.ome_xml import COMPANION_SUFFIX
from tfmseries.io.movies.ome_zarr import OmeZarrReader
from tfmseries.io.movies.picture import PictureReader
from tfmseries.io.movies.reader import Choice, Reader
from tfmseries.io.movies.tiff import open_tiff
from tfmseries.io.movies.video import VideoReader
from tfmseries.io.movies.zeiss import CziReader
from tfmseries.io.zarr_groups import is_ome_zarr

READERS: dict[str, Callable[[Path, ExitStack], Reader]] = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8", ".stk", ".lsm"), open_tiff),
    COMPANION_SUFFIX: OmeReader,
    **dict.fromkeys((".png", ".bmp", ".jpg", ".jpeg"), PictureReader),
    **dict.fromkeys((".avi", ".mp4", ".mov"), VideoReader),
    ".nd2": Nd2Reader,
    ".czi": CziReader,
    ".lif": LifReader,
}


def is_image(path: Path) -> bool:
    """Tell whether a file is an image or a movie that can be read."""
    return _reader_of(path) is not None


def _reader_of(path: Path) -> Callable[[Path, ExitStack], Reader] | None:
    """Choose a file's reader by its suffix. An OME-Zarr is known by what it holds."""
    if isinstance(path, paths.UrlPath) or is_ome_zarr(path):
        return OmeZarrReader
    return READERS.get(path.suffix.lower())


def open_file(path: Path, resources: ExitStack) -> Reader:
    """Open one file with its format's reader, and check its size against the limits."""
    if (open_reader := _reader_of(path)) is None:
        paths.check_present(str(path))
        raise InputError(f"{path} is not an image. These are read: {', '.join(READERS)}, OME-Zarr.")
    with reading(path):
        reader = open_reader(path, resources)
        for header in reader.positions:
            limits.check(path, max(map(header.size, "YX")), limits.IMAGE_SIDE, "pixels a side")
            limits.check(path, max(map(header.size, "TCZ")), limits.FRAMES, "frames")
    if not reader.positions:
        raise InputError(f"{path} holds no image. Export it again.")
    return reader


def open_files(files: Sequence[Path], choice: Choice, resources: ExitStack) -> Reader:
    """Open files as one recording, by what they say of each other or else by their names."""
    with ExitStack() as first:
        reader = open_file(files[0], first)
        if reader.members.keys() >= set(files):
            resources.push(first.pop_all())
            return reader
    if len(reader.members) > 1:
        stranger = next(file for file in files if file not in reader.members)
        raise InputError(
            f"{files[0]} and {stranger.name} belong to different recordings. "
            "Name one of them, or use `tfmseries batch`."
        )
    return FolderReader(files, choice, open_file, resources)


def companion_files(files: Sequence[Path]) -> list[Path]:
    """List the other files that reading this movie opens, such as the rest of a split stack.

    A movie that cannot be opened has none: reading it will say what is wrong.
    """
    images = [file for file in images_among(files) if is_image(file)]
    if not images or _reader_of(images[0]) not in (open_tiff, OmeReader):
        return []
    with suppress(InputError), ExitStack() as resources:
        return paths.natural_order(open_file(images[0], resources).members.keys() - set(files))
    return []


def images_among(files: Sequence[Path]) -> list[Path]:
    """Leave out the settings and thumbnails that microscopes write beside their images."""
    beside = (is_microscope_extra(f) or (paths.is_note(f) and not is_image(f)) for f in files)
    return [file for file, extra in zip(files, beside, strict=True) if not extra] or [*files]


def series_in_folder(files: Sequence[Path]) -> list[Path]:
    """Pick from a folder's files those that make its one recording."""
    images = [file for file in images_among(files) if is_image(file)]
    stacks = [file for file in images if STACK_MARK in file.name]
    try:
        series = paths.commonest_kind(files)
    except InputError:
        if not images:
            raise
        if stacks == images:
            return stacks
        members = {images[0], *companion_files(images[:1])}
        if len(members) > 1 and members >= set(images):
            return images
        kept = [file for file in files if not is_microscope_extra(file)] or images
        plain, _ = names.split_channel_names([file.stem for file in kept], None)
        kinds = [stem + file.suffix for stem, file in zip(plain, kept, strict=True)]
        return paths.commonest_kind(kept, kinds)
    if stacks and STACK_MARK in series[0].name:
        return stacks
    return images if images and names.is_thumbnail(series[0]) else series


def is_microscope_extra(file: Path) -> bool:
    """Tell whether a file holds thumbnails or settings of MetaMorph or Micro-Manager."""
    settings = file.name.lower().endswith(
        (".nd", "metadata.txt", "comments.txt", "display_settings.txt")
    )
    return settings or names.is_thumbnail(file)
