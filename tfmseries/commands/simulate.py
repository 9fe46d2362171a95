"""Simulated recordings, by name."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import xarray as xr

from tfmseries.errors import InputError
from tfmseries.io.datasets import NETCDF_SUFFIXES
from tfmseries.io.output import new_file
from tfmseries.io.provenance import MARK
from tfmseries.synthetic.beads import BeadMovie, beating_movie
from tfmseries.synthetic.calcium import calcium_channel
from tfmseries.synthetic.cell_picture import CellPicture
from tfmseries.synthetic.scenes import beating_scene, spots_scene


def simulate(
    scene: str,
    path: Path | None,
    *,
    frames: int,
    noise: float,
    spots: int,
    beads: int | None,
    seed: int,
    with_cell: bool,
    with_calcium: bool,
    overwrite: bool,
) -> xr.Dataset:
    """Simulate the named scene and return its vectors. Save it if a `path` is given."""
    if scene not in ("spots", "beating"):
        raise InputError(f"there is no scene '{scene}'. Choose spots or beating.")
    if spots not in (9, 15):
        raise InputError(f"there is no pattern of {spots} spots. Choose 9 or 15.")
    if not (0 <= noise <= 10 and frames >= 1 and seed >= 0 and (beads is None or beads >= 1)):
        raise InputError(
            "frames and beads must be at least 1, the seed at least 0, "
            "and noise a share of the peak displacement, as in 0.02."
        )
    filmed = scene == "beating" and path is not None and path.suffix.lower() in (".tif", ".tiff")
    if (with_cell or with_calcium) and not filmed:
        option = "--with-cell" if with_cell else "--with-calcium"
        raise InputError(f"{option} is for a movie. Choose beating, and end the name in .tif.")
    if scene == "spots":
        dataset = spots_scene(spots).observe(noise, beads=beads, seed=seed)
    elif path is not None and filmed:
        movie = beating_movie(frames, seed=seed)
        save_movie(movie, path, overwrite=overwrite, with_cell=with_cell, with_calcium=with_calcium)
        return movie.scene.observe(0)
    else:
        dataset = beating_scene(frames, seed=seed).observe(noise, beads=beads, drift=0.5, seed=seed)
    if path is not None:
        _save(dataset, path, overwrite)
    return dataset


def save_movie(
    movie: BeadMovie[Any],
    path: Path,
    *,
    overwrite: bool,
    with_cell: bool = False,
    with_calcium: bool = False,
) -> None:
    """Save a simulated movie as a calibrated ImageJ stack, with any further channels."""
    channels = [movie.frame, *([CellPicture(movie).frame] if with_cell else [])]
    channels += [calcium_channel(movie).frame] if with_calcium else []
    metadata: dict[str, object] = {"axes": "TCYX", "unit": "um"}
    if (time := movie.scene.time) is not None and time.size > 1:
        metadata["finterval"] = float(time[1] - time[0])
    with new_file(path, overwrite=overwrite) as draft:
        tifffile.imwrite(
            draft,
            (channel(number) for number in range(len(movie)) for channel in channels),
            shape=(len(movie), len(channels), *movie.shape),
            dtype=np.uint16,
            imagej=True,
            software=MARK,
            resolution=(1 / movie.pixel_size,) * 2,
            metadata=metadata,
        )


def _save(dataset: xr.Dataset, path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in ("", ".zarr", *NETCDF_SUFFIXES):
        raise InputError(f"cannot write {path}. End it in .zarr or .nc, or .tif for beating beads.")
    with new_file(path, overwrite=overwrite) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata is currently not")
        if path.suffix.lower() not in NETCDF_SUFFIXES:
            dataset.to_zarr(draft)
        else:
            dataset.assign_attrs(history=MARK).to_netcdf(draft, engine="h5netcdf")
