"""Each tool's layout, written here from one known field."""

from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import tfmseries
from tfmseries.synthetic.discs import disc_displacement
from tfmseries.synthetic.scenes import beating_scene

X, Y = np.meshgrid(8.0 + 16 * np.arange(7), 24.0 + 16 * np.arange(5))
U, V = np.random.default_rng(0).normal(size=(2, 5, 7)).round(4)
BAD, REPLACED = (np.arange(35).reshape(5, 7) == n for n in (9, 20))
UPWARD = 112 - Y


def read(path, **options):
    return tfmseries.displacement(path, **{"pixel_size": "0.5um", **options})[
        "displacement"
    ].to_dataset()


def assert_field(found, frame=0, bad=BAD):
    assert found.x.values == pytest.approx(X[0] / 2)
    assert found.y.values == pytest.approx(Y[:, 0] / 2)
    for name, values in (("ux", U), ("uy", V)):
        assert found[name].values[frame] == pytest.approx(
            np.where(bad, np.nan, values / 2), nan_ok=True
        )


def rows(*columns, order="C"):
    return np.column_stack([np.broadcast_to(column, X.shape).ravel(order) for column in columns])


PIVLAB = "PIVlab, ASCII chart output - 20-Dec-2026\nFRAME: 1, filenames: A: a.tif & B: b.tif, "
FACTORS = (
    PIVLAB + "conversion factor xy (px -> m): {}, conversion factor uv (px/frame -> m/s): {}\n"
)
TYPES = 1 - BAD + REPLACED
TEXT = {
    "ImageJ": (rows(X, Y, U, V, *[0] * 11, 999 * REPLACED - BAD), " ", "", 1),
    "OpenPIV, y up": (
        rows(X, UPWARD, U, -V, BAD + 2 * REPLACED, 0),
        "\t",
        "# x\ty\tu\tv\tflags\tmask",
        1,
    ),
    "OpenPIV, masked": (
        rows(X, Y, U * ~BAD, V * ~BAD, 0, BAD),
        "\t",
        "# x\ty\tu\tv\tflags\tmask",
        0,
    ),
    "OpenPIV, older": (rows(X, Y, U, V, BAD), "\t", "# x y u v mask", 0),
    "OpenPIV, oldest": (rows(X, Y, np.where(BAD, np.nan, U), V, 1.3 * ~REPLACED), "\t", "", 0),
    "PIVlab, bare": (rows(X, Y, U, V, TYPES, order="F"), ",", "", 1),
    "PIVlab": (
        rows(X, Y, U, V, TYPES, order="F"),
        ",",
        FACTORS.format(1, 1) + "x [px],y [px],u [px/frame],v [px/frame],Vector type [-]",
        1,
    ),
    "PIVlab, calibrated, y up": (
        rows(X * 5e-7, UPWARD * 5e-7, U * 2e-5, -V * 2e-5, TYPES, order="F"),
        " ",
        FACTORS.format(5e-7, 2e-5) + "x [m] y [m] u [m/s] v [m/s] Vector type [-]",
        1,
    ),
    "DaVis": (
        rows(X * 5e-4, UPWARD * 5e-4, U * ~BAD * 2.5e-7, -V * ~BAD * 2.5e-7),
        "\t",
        '#DaVis 8.1.6 2D-vector 16 7 5 "position" "mm" "position" "mm" "velocity" "m/s"',
        0,
    ),
}


@pytest.mark.parametrize("tool", TEXT)
def test_text_formats(tmp_path, tool):
    values, separator, header, replaced = TEXT[tool]
    np.savetxt(tmp_path / "v.txt", values, "%.10g", separator, header=header, comments="")
    found = read(tmp_path / "v.txt", frame_interval="2s")
    assert_field(found)
    assert found.replaced.item() == replaced


def cells(*items):
    array = np.empty((len(items), 1), object)
    for index, item in enumerate(items):
        array[index, 0] = item
    return array


def test_pivlab_matlab_calibrated_with_an_unused_cell(tmp_path):
    nothing, u, v = np.zeros((0, 0)), U * 2e-5, -V * 2e-5
    contents = {"calxy": 5e-7, "calu": 2e-5, "calv": -2e-5}
    for name, value in {
        "x": X * 5e-7,
        "y": UPWARD * 5e-7,
        "typevector_original": TYPES,
        "typevector_filtered": TYPES,
    }.items():
        contents[name] = cells(value, nothing, value)
    contents |= {"u_original": cells(0 * u, nothing, u), "v_original": cells(0 * v, nothing, v)}
    contents |= {"u_filtered": cells(u, nothing, nothing), "v_filtered": cells(v, nothing, nothing)}
    savemat(tmp_path / "p.mat", contents)
    found = read(tmp_path / "p.mat", pixel_size=None)
    assert_field(found, 0)
    assert_field(found, 1)
    savemat(
        tmp_path / "one.mat",
        {"x": X, "y": Y, "u_original": U, "v_original": V, "typevector_original": TYPES},
    )
    assert_field(read(tmp_path / "one.mat"))


def test_struct_with_a_noise_sample_gives_beta(tmp_path):
    frame = {"pos": rows(X, Y).astype(np.uint16), "vec": rows(U, V)}
    noise = {"pos": frame["pos"], "vec": 0.2 * rows(U, V) + 3}
    savemat(
        tmp_path / "e.mat",
        {"input_data": {"displacement": [frame, frame], "noise": [noise, noise]}},
    )
    tree = tfmseries.run(tmp_path / "e.mat", pixel_size="0.5um", young_modulus="10kPa")
    assert_field(tree["displacement"], 1, False)
    assert tree["traction"].noise_std.values == pytest.approx(
        0.1 * np.sqrt((U.var(ddof=1) + V.var(ddof=1)) / 2)
    )


def test_uinferforce_in_version_7_3_with_beads_that_come_and_go(tmp_path):
    rng = np.random.default_rng(0)
    pos, vec = rng.uniform(0, 200, (2, 60)), rng.normal(size=(2, 60))
    with h5py.File(tmp_path / "d.mat", "w", userblock_size=512) as file:
        for name, values in (("pos", pos), ("vec", vec)):
            parts = [
                file.create_dataset(f"#refs#/{name}{n}", data=values[:, part]).ref
                for n, part in enumerate([np.s_[:50], np.s_[:5:-1]])
            ]
            file.create_dataset(f"displField/{name}", data=[parts], dtype=h5py.ref_dtype)
    found = read(tmp_path / "d.mat").sortby("x").ux.values
    expected = np.where([np.arange(60) < 50, np.arange(60) > 5], vec[0] / 2, np.nan)[
        :, pos[0].argsort()
    ]
    assert found == pytest.approx(expected, nan_ok=True)


def test_beads_at_new_places_in_every_frame(tmp_path):
    scene = replace(beating_scene(8, (13, 17)), activity=np.ones(1), time=None)
    for frame in range(8):
        scene.observe(0.01, beads=250, seed=frame)[["ux", "uy"]].isel(
            frame=0
        ).to_dataframe().to_csv(tmp_path / f"{frame}.csv")
    for frames, warnings in ((":3", 0), (":", 1)):
        tree = tfmseries.run(tmp_path, length_unit="um", young_modulus="10kPa", frames=frames)
        assert tree["traction"].contractile_moment.values == pytest.approx(
            scene.truth().true_moment.item(), rel=0.15
        )
        assert len(tree["displacement"].attrs["warnings"]) == warnings


def test_pytfm_needs_its_step_and_unpickles_nothing(tmp_path):
    for name, values in {
        "00u": U,
        "00v": V,
        "01u": 2 * U,
        "01v": 2 * V,
        "00tx": U,
        "01tx": U,
    }.items():
        np.save(tmp_path / name, values)
    assert "--step" in tfmseries.info(tmp_path)
    found = read(tmp_path, step=16)
    assert (found.uy.values[1], found.x.values[3]) == (pytest.approx(V), 24)
    np.save(tmp_path / "01v", V.astype(object))
    with pytest.raises(tfmseries.InputError, match="cannot be read"):
        read(tmp_path, step=16)


@pytest.fixture
def tracks():
    scene, rng = beating_scene(45, first_onset=-0.18), np.random.default_rng(0)
    start = rng.uniform(0, [98, 74], (300, 2)).T
    moved = scene.activity[:, None, None] * disc_displacement(scene.discs, scene.gel, *start)
    x, y = (start + moved + 0.002 * rng.normal(size=moved.shape)).swapaxes(0, 1)
    frame, track = np.indices(x.shape)
    table = pd.DataFrame(
        {"frame": frame.ravel(), "particle": track.ravel(), "x": x.ravel(), "y": y.ravel()}
    )
    late = (table.particle < 20) & (table.frame < 12)
    return table[~late & (rng.random(len(table)) > 0.03)].sample(frac=1, random_state=0), moved


def test_trackpy_against_the_automatic_reference(tracks, tmp_path):
    table, moved = tracks
    table.to_csv(tmp_path / "t.csv")
    found = read(tmp_path / "t.csv", pixel_size="1um")
    assert found.sizes["bead"] == 300
    assert np.nanmax(np.abs(found.ux - moved[:, 0])) < 0.03
    assert np.isnan(found.ux[:12, :20]).all()


def test_trackmate_drops_what_it_cannot_use_and_says_so(tracks, tmp_path):
    table, moved = tracks
    lines = [
        "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME",
        "Label,Track ID,X,Y,T,Frame",
        ",,(micron),(micron),(sec),",
    ]
    lines += [
        f"ID{r.Index},{r.particle},{r.x},{r.y},{r.frame / 30},{r.frame}" for r in table.itertuples()
    ]
    lines += ["IDa,,1,1,0,0", "IDb,299,1,1,0.1,3", "IDc,299,2,2,0.1,3"]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    found, kept = (
        read(tmp_path / "t.csv", reference=18, pixel_size=None),
        np.sort(table.query("frame == 18 and particle != 299").particle),
    )
    assert np.nanmax(np.abs(found.uy - moved[:, 1, kept])) < 0.03
    assert found.time[30] == pytest.approx(1)
    assert ["1 spots without" in found.attrs["notes"][1], "1 split" in found.attrs["notes"][2]] == [
        True,
        True,
    ]


def test_folder_with_clutter_accents_a_gap_and_wildcards(tmp_path):
    (folder := tmp_path / "données 2").mkdir()
    for number in (1, 2, 4, 10):
        np.savetxt(folder / f"piv {number}.txt", rows(X, Y, number * U, V))
    for name in (".DS_Store", "._piv 1.txt", "Thumbs.db", "notes.txt"):
        (folder / name).write_bytes(b"\0clutter")
    for given in (folder, folder / "*.txt"):
        found = read(given, fps=1)
        assert found.time.values.tolist() == [0, 1, 3, 9]
        assert found.ux.values[3] == pytest.approx(5 * U)
        assert "gap" in found.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda d: d, None),
        (lambda d: -d, "push outward"),
        (lambda d: d.assign(uy=-d.uy), "y axis is flipped"),
        (lambda d: 10 * d, "too large for linear elasticity"),
    ],
)
def test_warnings_on_fields_that_look_wrong(change, warning):
    scene = beating_scene(2, first_onset=-0.15).observe(0.03, drift=2)[["ux", "uy"]]
    found = tfmseries.displacement(change(scene))["displacement"].attrs["warnings"]
    assert [warning in text for text in found] == [True] * bool(warning)
