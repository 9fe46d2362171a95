import socket
import time
import zipfile
from pathlib import Path

import numpy as np

from tfmseries.elasticity.gel import Gel
from tfmseries.synthetic.scenes import beating_scene


def stacked(dataset, *names):
    """Variables as [frame, value], one after the other."""
    return np.hstack([dataset[n].values.reshape(dataset.sizes["frame"], -1) for n in names])


def traction(tree):
    return stacked(tree["traction"], "tx", "ty").astype(float)


def true_traction(scene):
    pattern = np.concatenate([scene.true_tx.values.ravel(), scene.true_ty.values.ravel()])
    return np.outer(scene.true_activity.values, pattern)


def relative_error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def contents(folder):
    """Every file under a folder, with its bytes."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def write_frames(folder, dataset, pixel_size):
    """One `x y u v` file per frame, in pixels."""
    folder.mkdir()
    x, y = np.meshgrid(dataset.x, dataset.y)
    for frame in range(dataset.sizes["frame"]):
        columns = [x, y, dataset.ux.values[frame], dataset.uy.values[frame]]
        rows = np.column_stack([column.ravel() for column in columns]) / pixel_size
        np.savetxt(folder / f"piv{frame + 1}.txt", rows)
    return folder


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def film(path, seed=0, strength=1.0, modulus=1e4, shape=(13, 17), layout=None):
    """One beat as vectors, with 0.01 um of noise. The same `layout` gives the same cell."""
    cell = seed if layout is None else layout
    scene = beating_scene(30, shape, first_onset=0.15, gel=Gel(modulus), seed=cell).scaled(strength)
    scene.observe(0.01 / scene.observe(1).true_noise_std[0].item(), seed=seed).to_netcdf(path)


def unpacked(name, folder):
    """What a released version wrote, from `tests/data`."""
    zipfile.ZipFile(Path(__file__).parent / "data" / name).extractall(folder)
    return folder
