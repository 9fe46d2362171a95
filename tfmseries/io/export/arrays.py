"""Whole fields as an ImageJ hyperstack, a MATLAB file and NetCDF, a block of frames at a time."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tifffile
import xarray as xr
from scipy.io import savemat

from tfmseries.errors import InputError
from tfmseries.io.provenance import MARK
from tfmseries.store import schema
from tfmseries.store.result import Result

# MATLAB's version 5 cannot be streamed, but more programs read it. Above this size, use 7.3.
VERSION_5_BYTES = 2**28


def _blocks(tree: xr.DataTree, length: int) -> list[slice]:
    step = tree.attrs["block_length"]
    return [slice(start, start + step) for start in range(0, length, step)]


def write_tiff(result: Result, path: Path) -> None:
    """Write an ImageJ hyperstack of tx, ty and |t| in Pa, or else of ux, uy and |u| in µm.

    With a stress, sxx, sxy and syy follow in mN/m.
    """
    letter, unit = ("t", "Pa") if result.solved else ("u", "um")
    data = result.per_frame
    if "bead" in data.dims:
        raise InputError("scattered beads make no image. Export them as .nc or .mat.")
    frames, x, y = data.sizes["frame"], data["x"].values, data["y"].values
    stress = [result.group("stress")[name] for name in schema.TENSOR if result.has("stress")]

    def planes() -> Iterator[Any]:
        for block in _blocks(result.tree, frames):
            cubes = (
                each[block].values for each in (data[f"{letter}x"], data[f"{letter}y"], *stress)
            )
            for a, b, *others in zip(*cubes, strict=True):
                yield from np.array([a, b, np.hypot(a, b), *others], np.float32)

    metadata: dict[str, Any] = {"axes": "TCYX", "unit": "um", "mode": "grayscale"}
    metadata |= {"xorigin": -x[0] / (x[1] - x[0]), "yorigin": -y[0] / (y[1] - y[0])}
    labels = [f"{name} ({unit})" for name in (f"{letter}x", f"{letter}y", f"|{letter}|")]
    labels += [f"{each.name} (mN/m)" for each in stress]
    if result.frame_interval:
        metadata["finterval"] = result.frame_interval
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*truncating ImageJ file")  # its form over 4 GB
        tifffile.imwrite(
            path,
            planes(),
            shape=(frames, len(labels), y.size, x.size),
            dtype=np.float32,
            imagej=True,
            software=MARK,
            resolution=(1 / (x[1] - x[0]), 1 / (y[1] - y[0])),
            metadata={**metadata, "Labels": labels * frames},
        )


def write_netcdf(result: Result, path: Path) -> None:
    """Write the store's groups as NetCDF. Attributes that it cannot hold become JSON text."""
    for node in result.tree.subtree:
        data = node.to_dataset().drop_encoding()
        data.attrs = {
            name: _plain(value) for name, value in node.attrs.items() if value is not None
        }
        if "frame" in data.dims:
            data = data.chunk(frame=result.tree.attrs["block_length"])
        writing = data.to_netcdf(
            path, "a" if node.parent else "w", group=node.path, engine="h5netcdf", compute=False
        )
        writing.compute(scheduler="synchronous")


def _plain(value: Any) -> Any:
    simple = isinstance(value, str | int | float) and not isinstance(value, bool)
    return value if simple else json.dumps(value)


def write_matlab(result: Result, path: Path) -> None:
    """Write a MATLAB file of the traction's variables, with a struct for each other group."""
    tree = result.tree
    variables = {
        ("" if group == "traction" else f"{group}/") + str(name): variable
        for group, node in tree.children.items()
        for name, variable in node.variables.items()
    }
    units = {key.rpartition("/")[2]: each.attrs["units"] for key, each in variables.items()}
    texts = {f"units/{name}": unit for name, unit in units.items()}
    texts["settings"] = json.dumps(tree.attrs["settings"])
    if tree.nbytes > VERSION_5_BYTES:
        _write_matlab_hdf5(tree, path, variables, texts)
        return
    contents: dict[str, Any] = {}
    for key, value in ({key: each.values for key, each in variables.items()} | texts).items():
        struct, _, name = key.rpartition("/")
        (contents.setdefault(struct, {}) if struct else contents)[name] = value
    savemat(path, contents, oned_as="column", long_field_names=True)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 5.0 MAT-file, from tfmseries".ljust(116))


def _write_matlab_hdf5(
    tree: xr.DataTree, path: Path, variables: dict[str, Any], texts: dict[str, str]
) -> None:
    """MATLAB's version 7.3: HDF5 behind a header, with axes reversed and each class named."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, variable in variables.items():
            shape = (*variable.shape, 1, 1)[: max(2, variable.ndim)]
            if not variable.size:
                array = file.create_dataset(key, data=np.array(shape, np.uint64))
                array.attrs["MATLAB_empty"] = np.uint8(1)
            else:
                array = file.create_dataset(key, shape[::-1], variable.dtype, chunks=True)
                for block in _blocks(tree, shape[0]):
                    array[..., block] = (
                        (variable[block] if variable.ndim else variable)
                        .values.reshape(-1, *shape[1:])
                        .T
                    )
            name = {"float64": "double", "float32": "single"}.get(variable.dtype.name)
            array.attrs["MATLAB_class"] = np.bytes_(name or variable.dtype.name)
        for key, text in texts.items():
            array = file.create_dataset(
                key, data=np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None]
            )
            array.attrs.update(MATLAB_class=np.bytes_("char"), MATLAB_int_decode=np.int32(2))
        for node in file.values():
            if isinstance(node, h5py.Group):
                node.attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file, from tfmseries".ljust(116) + bytes(8) + b"\x00\x02IM")
