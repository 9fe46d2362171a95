"""Steps of a known motion: each shrinks the gel about a point, so that n steps are a power."""

import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import tfmseries
from tfmseries.io.load import Inputs
from tfmseries.options.reading import ReadingOptions

X, Y = np.meshgrid(16.0 * np.arange(1, 10), 16.0 * np.arange(1, 8))
STEP = -0.03 * np.array([X - 60, Y - 70])
HEADER = (
    "PIVlab, ASCII chart output\nFRAME: 1, filenames: A: {} & B: {}, conversion factor xy (px -> m): "
    "1, conversion factor uv (px/frame -> m/s): 1\nx [px],y [px],u [px/frame],v [px/frame]"
)


def after(steps, x=X, y=Y):
    return (0.97**steps - 1) * np.array([x - 60, y - 70])


def read(given, **options):
    found = tfmseries.displacement(given, pixel_size="1um", **options)["displacement"]
    return np.stack([found.ux, found.uy], axis=1), found


def write(folder, pairs, name="i{}.tif"):
    for number, pair in enumerate(pairs, start=1):
        rows = np.column_stack([each.ravel("F") for each in (X, Y, *STEP)])
        header = HEADER.format(*map(name.format, pair)) if pair else ""
        np.savetxt(folder / f"p{number}.txt", rows, "%.10g", ",", header=header, comments="")
    return folder


def dataset(steps):
    u, v = np.swapaxes(steps, 0, 1).copy()
    dims = "frame", "y", "x"
    return xr.Dataset({"ux": (dims, u), "uy": (dims, v)}, {"x": X[0], "y": Y[:, 0]})


@pytest.mark.parametrize("name", ["i{}.tif", "a & b.tif, layer: {}"])
def test_a_chain_stops_until_it_is_added_up(tmp_path, name):
    write(tmp_path, [(n, n + 1) for n in range(6)], name)
    for options in ({}, {"frames": "5:6"}, {"columns": "1,2,3,4"}):
        with pytest.raises(tfmseries.InputError, match="Add --accumulate"):
            read(tmp_path, **options)
    assert "--accumulate" in tfmseries.info(tmp_path)
    assert read(tmp_path, accumulate=True)[0] == pytest.approx(
        np.array([after(n) for n in range(1, 7)]), abs=1e-4
    )
    field, found = read(tmp_path, accumulate=True, frames="3:5", fps=2)
    assert field[0] == pytest.approx(after(4), abs=1e-4)
    assert (found.source_frame.values.tolist(), found.time.values.tolist()) == ([3, 4], [1.5, 2])


@pytest.mark.parametrize(
    ("pairs", "warnings", "refusal"),
    [
        ([(0, 0), (0, 1), (0, 2)], [], "with one image"),
        ([(0, 1), (2, 3), (4, 5)], ["separate_pairs"], "do not join"),
        ([(1, 0), (2, 0), (3, 0)], ["second_image_fixed"], "do not join"),
    ],
)
def test_other_sequences_are_read_as_they_are(tmp_path, pairs, warnings, refusal):
    field, found = read(write(tmp_path, pairs))
    assert field[2] == pytest.approx(STEP, abs=1e-5)
    assert [c["code"] for c in found.attrs["checks"] if c["verdict"] != "pass"] == warnings
    with pytest.raises(tfmseries.InputError, match=refusal):
        read(tmp_path, accumulate=True)


@pytest.mark.parametrize("named", [True, False])
def test_a_missing_step_is_never_skipped(tmp_path, named):
    write(tmp_path, [(n, n + 1) if named else () for n in range(6)])
    (tmp_path / "p4.txt").unlink()
    with pytest.raises(tfmseries.InputError, match="lacks a"):
        read(tmp_path, accumulate=True)
    assert read(tmp_path, accumulate=True, frames=":3")[0][2] == pytest.approx(after(3), abs=1e-4)


def save_7_3(path, contents):
    """As MATLAB does: arrays transposed, cells as references, and text as 16-bit numbers."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def store(name, value):
            if isinstance(value, str):
                file[name] = np.array([list(map(ord, value))], "u2").T
                file[name].attrs["MATLAB_class"] = np.bytes_("char")
            elif (value := np.atleast_2d(value)).dtype == object:
                cells = file.create_dataset(name, value.T.shape, h5py.ref_dtype)
                for place in np.ndindex(cells.shape):
                    cells[place] = store(f"#refs#/{name}{place}", value.T[place])
            else:
                file[name] = value.T
            return file[name].ref

        for name, value in contents.items():
            store(name, value)


@pytest.mark.parametrize("save", [savemat, save_7_3])
def test_a_session_shows_its_sequence(tmp_path, save):
    results = np.empty((11, 3), object)
    for row, value in enumerate([X, Y, *STEP, X * 0 + 1, *[np.zeros((0, 0))] * 6]):
        for frame in range(3):
            results[row, frame] = value
    names = np.array([f"{'AB'[n % 2]}: i{(n + 1) // 2}.tif" for n in range(6)], object)
    save(tmp_path / "s.mat", {"resultslist": results, "filename": names, "ismean": [0, 0, 1]})
    with pytest.raises(tfmseries.InputError, match="Add --accumulate"):
        read(tmp_path / "s.mat")
    field, _ = read(tmp_path / "s.mat", accumulate=True)
    assert field == pytest.approx(np.array([after(1), after(2)]), abs=1e-4)


def test_a_curved_flow_with_holes_follows_each_point():
    def flow(x, y):
        return np.array([2 * np.sin(y / 30) * np.cos(x / 40), 1.5 * np.sin(x / 35)])

    steps, place = np.array([flow(X, Y)] * 5), np.array([X, Y])
    steps[2, :, 3, 4] = np.nan
    for _ in range(5):
        place = place + flow(*place)
    field, found = read(dataset(steps), accumulate=True)
    assert field[4, :, 1:-1, 1:-1] == pytest.approx((place - [X, Y])[:, 1:-1, 1:-1], abs=0.1)
    assert found.replaced.values.tolist() == [0, 0, 1, 0, 0]


def test_points_that_leave_the_field_are_lost():
    field, _ = read(dataset(np.broadcast_to([[[7.0]], [[0.0]]], (5, 2, *X.shape))), accumulate=True)
    assert field[4, 0, 0] == pytest.approx([*[35] * 8, np.nan], nan_ok=True)


def test_y_up_and_scattered_beads():
    upward = dataset([STEP * [[[1]], [[-1]]]] * 3).assign_coords(y=Y[::-1, 0])
    assert read(upward, accumulate=True, y_up=True)[0][2] == pytest.approx(after(3), abs=1e-4)
    x, y = np.random.default_rng(0).uniform(0, 130, (2, 80))
    u, v = ((("frame", "bead"), [each] * 3) for each in after(1, x, y))
    beads = xr.Dataset({"ux": u, "uy": v}, {"x": ("bead", x), "y": ("bead", y)})
    assert read(beads, accumulate=True)[0][2] == pytest.approx(after(3, x, y), abs=1e-4)


def test_blocks_in_any_order_and_in_another_process():
    options = ReadingOptions().updated({"accumulate": True})
    series = Inputs.of(dataset([STEP] * 12)).open_vectors(options)
    for reader in (series.read, pickle.loads(pickle.dumps(series.read))):
        for start in (4, 8, 0):
            assert reader(range(start, start + 4))["uy"][1] == pytest.approx(after(start + 2)[1])


def test_refused_where_there_are_no_steps(tmp_path):
    (tmp_path / "t.csv").write_text("frame,particle,x,y\n0,0,1,1\n1,0,2,1\n")
    steps = np.array([STEP] * 3)
    summed = tfmseries.displacement(dataset(steps), accumulate=True)
    steps[1] = np.nan
    for given, options, cause in [
        (tmp_path / "t.csv", {"reference": 0}, "holds tracks"),
        (summed, {}, "already holds"),
        (dataset(steps), {}, "frame 1, counted from 0, has no vectors"),
    ]:
        with pytest.raises(tfmseries.InputError, match=cause):
            read(given, accumulate=True, **options)
