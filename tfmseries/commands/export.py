"""The table of export formats. A new format is one writer and one row."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import xarray as xr

from tfmseries.errors import InputError, reading
from tfmseries.io.export import arrays, tables
from tfmseries.io.output import new_file
from tfmseries.io.sources import Sources

Writer = Callable[[xr.DataTree, Path], None]

WRITERS: dict[str, Writer] = {
    ".csv": tables.write_frames_csv,
    ".xlsx": tables.write_xlsx,
    ".tif": arrays.write_tiff,
    ".tiff": arrays.write_tiff,
    ".mat": arrays.write_matlab,
    ".nc": arrays.write_netcdf,
}


_DRAWN = (".png", ".svg", ".gif", ".mp4")


def _draw(frame: int | None, tree: xr.DataTree, path: Path) -> None:
    from tfmseries.views import figure  # only now, because Matplotlib is slow to import
    from tfmseries.views.recording import Recording

    recording, movies = (
        Recording(tree, "the store"),
        {".gif": figure.write_gif, ".mp4": figure.write_mp4},
    )
    if write := movies.get(path.suffix.lower()):
        write(recording, path)
    else:
        figure.write_picture(recording, path, recording.chosen_frame(frame))


def export(tree: xr.DataTree, path: Path, frame: int | None, *, overwrite: bool) -> list[Path]:
    """Write the format that the suffix names. A CSV holds the frames; beats and cells get more."""
    suffix, known = path.suffix.lower(), WRITERS | dict.fromkeys(_DRAWN, partial(_draw, frame))
    if frame is not None and suffix not in _DRAWN[:2]:
        raise InputError("--frame is for .png and .svg. Leave it out.")
    if suffix not in known:
        raise InputError(f"cannot export to {path}. End its name in {', '.join(known)}.")
    writers = {path: known[suffix]}
    for name, table in tables.further_tables(tree).items() if suffix == ".csv" else ():
        writers[path.with_stem(f"{path.stem}_{name}")] = partial(tables.write_csv, table)
    with reading("the store"), ExitStack() as files:
        new = partial(new_file, overwrite=overwrite, made_from=[Sources.of_tree(tree)])
        drafts = [files.enter_context(new(each)) for each in writers]
        for draft, write in zip(drafts, writers.values(), strict=True):
            write(tree, draft)
    return list(writers)
