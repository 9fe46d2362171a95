"""Whatever is lost from a store is noticed, and a rerun mends it."""

import shutil
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import tifffile
import xarray as xr

import tfmseries
from tfmseries.commands.simulate import save_movie
from tfmseries.store import schema
from tfmseries.store.manifest import listed_arrays, lost_arrays
from tfmseries.store.writing import Store
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.calcium import calcium_channel
from tfmseries.synthetic.changing_scenes import monolayer
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.synthetic.sheets import beating_sheet


@pytest.fixture(scope="module")
def makers(tmp_path_factory):
    """Small runs that together have every array of the schema, each with its store."""
    folder = tmp_path_factory.mktemp("whole")
    save_movie(beating_movie(9, (72, 88), peak=1), folder / "cell.tif", overwrite=False)
    save_movie(beating_movie(9, (72, 88), peak=2), folder / "picture.tif", overwrite=False)
    scene = beating_scene(20, (9, 11), fps=15, first_onset=0.3).observe(0.02)
    scene.ux.values[6, 0, 0] += 5  # a stray
    extras = scene.assign(replaced=scene.frame * 0 + 1, noise_sample=scene.true_noise_std)
    larger = beating_scene(18, (23, 29), fps=12, first_onset=0.3).observe(0.01)
    larger = larger.assign(ux=larger.ux + 0.003 * larger.x, uy=larger.uy + 0.003 * larger.y)
    sheet = (
        beating_sheet(0, 2000, -1e5, frames=50)
        .observe(0.02, border=8)
        .isel(frame=slice(0, None, 2))
    )
    halves = np.pad(np.ones((18, 1), int) * np.repeat([1, 2], 14), 3)
    pair = beating_movie(2, (120, 152), peak=1)
    lit = np.hypot(*np.ogrid[-60:60, -76:76]) < 62
    relaxed, loaded = (each * lit for each in (pair.relaxed(), pair.frame(0)))
    shaken = larger.assign(ux=larger.ux + 0.3 * np.sin(2.3 * larger.frame + larger.y / 7))
    beads = beating_movie(42, (96, 136), peak=2)
    dye = calcium_channel(beads)
    tifffile.imwrite(
        folder / "calcium.tif",
        np.array([(beads.frame(n), dye.frame(n)) for n in range(len(beads))]),
        imagej=True,
        resolution=(4, 4),
        metadata={"axes": "TCYX", "unit": "um", "finterval": 1 / 30},
    )
    solve = partial(tfmseries.run, young_modulus="10kPa")
    runs = [
        partial(solve, scene, mask="3,3,20,15"),
        partial(solve, extras, method="l1", frames="5:8"),
        partial(solve, scene, method="learned", frames="5:8"),
        partial(
            tfmseries.displacement,
            folder / "cell.tif",
            reference=8,
            cell_image=folder / "picture.tif",
        ),
        partial(solve, larger, method="bfttc"),
        partial(solve, monolayer(1, 0).observe(0.02), method="bfttc"),
        partial(solve, folder / "cell.tif", reference=8, method="image"),
        partial(solve, sheet, method="bfttc", cells=halves, stress=True, mask=halves > 0),
        partial(tfmseries.displacement, loaded, reference=relaxed, pixel_size="0.25um"),  # round
        partial(solve, shaken, method="bfttc"),
        partial(solve, folder / "calcium.tif", channel=0, calcium_channel=1, method="bfttc"),
    ]
    for number, run in enumerate(runs):
        run(folder / str(number))
    return [(run, folder / str(number)) for number, run in enumerate(runs)]


def damage(file, how):
    file.unlink() if how == "deleted" else file.write_bytes(file.read_bytes()[:-5])


def last_chunk(array):
    return max(path for path in array.rglob("*") if path.is_file() and path.name != "zarr.json")


def assert_mended(run, store, whole):
    found, expected = run(store), tfmseries.open_store(whole)
    assert set(found.children) == set(expected.children)
    for group in expected.children:
        xr.testing.assert_allclose(
            found[group].dataset, expected[group].dataset, rtol=1e-4, atol=1e-4
        )


def holder(makers, path):
    return next(maker for maker in makers if (maker[1] / path / "c").exists())


@pytest.mark.parametrize("how", ["deleted", "truncated"])
@pytest.mark.parametrize("group", schema.GROUPS)
def test_every_array_is_watched(makers, group, how):
    """Each is damaged alone, and must be found by both the reader and a rerun's check."""
    there = {path.name for _, whole in makers for path in whole.glob(f"{group}/*/")}
    for name in [*schema.GROUPS[group], *(there & set(schema.COORDINATES))]:
        whole = holder(makers, f"{group}/{name}")[1]
        chunk = last_chunk(whole / group / name)
        sound = chunk.read_bytes()
        try:
            damage(chunk, how)
            assert not Store(str(whole)).holds(group, name), name
            assert f"{group}/{name}" in listed_arrays(str(whole))
            assert lost_arrays(str(whole)) == ([f"{group}/{name}"] if how == "deleted" else [])
        finally:
            chunk.write_bytes(sound)


@pytest.mark.parametrize("how", ["deleted", "truncated"])
@pytest.mark.parametrize("maker", range(11))
def test_every_array_is_mended(makers, tmp_path, maker, how):
    run, whole = makers[maker]
    store = shutil.copytree(whole, tmp_path / "s")
    for array in listed_arrays(str(store)):
        with suppress(ValueError):  # an array without values has no chunk
            damage(last_chunk(store / array), how)
    assert_mended(run, store, whole)


@pytest.mark.parametrize("how", ["deleted", "truncated"])
@pytest.mark.parametrize(
    "path",
    [
        "displacement/uy",
        "displacement/picture",
        "traction/x",
        "traction/status",
        "beats/interval",
        "twitch/work",
        "prior/course",
    ],
)
def test_one_damaged_chunk_is_an_error_until_a_rerun_mends_it(makers, tmp_path, path, how):
    run, whole = holder(makers, path)
    store = shutil.copytree(whole, tmp_path / "s")
    damage(last_chunk(store / path), how)
    with pytest.raises(tfmseries.InputError, match="damaged"):
        tfmseries.export(store, tmp_path / "all.nc")
    assert_mended(run, store, whole)


@pytest.mark.parametrize(
    "path", ["traction/tx/zarr.json", "traction/zarr.json", "twitch/zarr.json"]
)
@pytest.mark.parametrize("how", ["deleted", "truncated"])
def test_damaged_description_is_mended(makers, tmp_path, path, how):
    run, whole = makers[0]
    store = shutil.copytree(whole, tmp_path / "s")
    damage(store / path, how)
    assert_mended(run, store, whole)
    assert (store / path).read_bytes() == (whole / path).read_bytes()
