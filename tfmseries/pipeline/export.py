"""The table of export formats. A new format is one writer and one row."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from tfmseries.errors import InputError, reading
from tfmseries.io.export import arrays, tables
from tfmseries.io.output import new_file

Writer = Callable[[xr.DataTree, Path], None]

WRITERS: dict[str, Writer] = {
    ".csv": tables.write_frames_csv,
    ".xlsx": tables.write_xlsx,
    ".tif": arrays.write_tiff,
    ".tiff": arrays.write_tiff,
    ".mat": arrays.write_matlab,
    ".nc": arrays.write_netcdf,
}


def export(tree: xr.DataTree, path: Path, *, overwrite: bool) -> list[Path]:
    """Write the format that the suffix names. A CSV holds the frames; beats get a second one."""
    suffix = path.suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"cannot export to {path}. End its name in {', '.join(WRITERS)}.")
    writers = {path: WRITERS[suffix]}
    if suffix == ".csv" and "beats" in tree.children:
        writers[path.with_stem(f"{path.stem}_beats")] = tables.write_beats_csv
    with reading("the store"), ExitStack() as files:
        drafts = [files.enter_context(new_file(each, overwrite=overwrite)) for each in writers]
        for draft, write in zip(drafts, writers.values(), strict=True):
            write(tree, draft)
    return list(writers)
