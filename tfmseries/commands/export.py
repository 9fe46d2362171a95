"""The table of export formats. A new format is one writer and one row."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import xarray as xr

from tfmseries.errors import InputError, reading
from tfmseries.io.export import arrays, rois, tables
from tfmseries.io.output import new_file
from tfmseries.io.sources import Sources
from tfmseries.options.plotting import FigureOptions, MapOptions
from tfmseries.store.result import Result

Writer = Callable[[Result, Path], None]

WRITERS: dict[str, Writer] = {
    ".csv": tables.write_csv,
    ".xlsx": tables.write_xlsx,
    ".tif": arrays.write_tiff,
    ".tiff": arrays.write_tiff,
    ".mat": arrays.write_matlab,
    ".nc": arrays.write_netcdf,
    ".zip": rois.write_rois,
}


_PICTURES = (".png", ".svg", ".pdf")
_MOVIES = (".gif", ".mp4")


def _draw(
    frame: int | None, look: MapOptions, options: FigureOptions, result: Result, path: Path
) -> None:
    from tfmseries.views.figures.files import write_figure  # Matplotlib is slow to import
    from tfmseries.views.sources import open_recording, openers

    recording = open_recording(
        result.tree, Path(result.tree.encoding.get("source", "the result")).name
    )
    others = [opener() for opener in openers(look.scale_with or []).values()]
    index = None if frame is None else recording.chosen_frame(frame)
    write_figure([recording], path, index, look, options, scaled_with=others)


def export(
    tree: xr.DataTree,
    path: Path,
    frame: int | None,
    look: MapOptions,
    options: FigureOptions,
    *,
    overwrite: bool,
) -> list[Path]:
    """Write the format that the suffix names, and return the paths that were written.

    A CSV holds the frames, and beats and cells get files beside it. `frame` is an index in the
    store.
    """
    draw, suffix = partial(_draw, frame, look, options), path.suffix.lower()
    known = WRITERS | dict.fromkeys((*_PICTURES, *_MOVIES), draw)
    if frame is not None and suffix not in _PICTURES:
        raise InputError("--frame is for .png, .svg and .pdf. Leave it out.")
    for group in (look, options) if suffix in WRITERS else ():
        group.refuse("is for pictures and movies")
    if suffix not in known:
        raise InputError(f"cannot export to {path}. End its name in {', '.join(known)}.")
    result = Result(tree)
    writers = {path: known[suffix]}
    with reading(result.name), ExitStack() as files:
        for name, table in tables.further_tables(result).items() if suffix == ".csv" else ():
            writers[path.with_stem(f"{path.stem}_{name}")] = partial(tables.write_csv, table=table)
        new = partial(new_file, overwrite=overwrite, made_from=[Sources.of_tree(tree)])
        drafts = [files.enter_context(new(each)) for each in writers]
        for draft, write in zip(drafts, writers.values(), strict=True):
            write(result, draft)
    return list(writers)
