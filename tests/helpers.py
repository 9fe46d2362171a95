import socket
import tempfile
import time
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import tfmseries
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.methods import METHODS
from tfmseries.inversion.solver import Frames
from tfmseries.noise.model import NoiseModel
from tfmseries.pipeline.solve.operator_plan import OperatorPlan
from tfmseries.synthetic.scenes import beating_scene


def stacked(dataset, *names):
    """Variables as [frame, value], one after the other."""
    return np.hstack([dataset[n].values.reshape(dataset.sizes["frame"], -1) for n in names])


def traction(tree):
    return stacked(tree["traction"], "tx", "ty").astype(float)


def sites_of(scene):
    return Sites(scene.x.values, scene.y.values, "bead" not in scene.dims)


def mesh_of(scene, step=None):
    """The grid of the vectors, or one of this step that covers them."""
    return Grid.covering(scene.x.values, scene.y.values, step) if step else sites_of(scene).grid


def solve(scene, method, noise, *, step=None, means=2, thickness=None, form="auto", **tuning):
    """A method's `Solution` on arrays alone, in Pa on a gel of 10 kPa. The noise is in um."""
    field, row = stacked(scene, "ux", "uy"), METHODS[method]
    geometry = Geometry.complete(sites_of(scene), mesh_of(scene, step))
    plan = OperatorPlan(Gel(1, 0.5, thickness), geometry, means, len(field), requested_form=form)
    tuning = replace(row.defaults, **tuning)
    frames = Frames(field, NoiseModel(np.full(len(field), noise)))
    found = row.solver_class().build(plan, tuning).solve(frames, tuning)
    std = None if found.std is None else 1e4 * found.std
    return replace(found, traction=1e4 * found.traction, std=std)


def run_each(given, option, values, **options):
    """A run for each value of an option. The later ones copy the stages that it leaves unchanged."""
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder, "first.zarr")
        found = [tfmseries.run(given, first, **options, **{option: values[0]}).load()]
        return found + [
            tfmseries.run(given, reuse=first, **options, **{option: each}) for each in values[1:]
        ]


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
