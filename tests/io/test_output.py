"""No command replaces what a store was made from, and none replaces a stranger's file unannounced."""

import json
import shutil
from contextlib import chdir

import numpy as np
import pytest
import tifffile
from helpers import contents

import tfmseries
from tfmseries.synthetic.beads import beating_movie


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    movie = beating_movie(3, (72, 88), peak=1)
    (folder / "frames").mkdir()
    for number in range(3):
        tifffile.imwrite(folder / f"frames/t{number}.tif", movie.frame(number))
    tifffile.imwrite(folder / "raw-0001.tif", movie.relaxed())
    (folder / "relaxed.tif").symlink_to("raw-0001.tif")
    (folder / "cell.csv").write_text("x,y\n10,10\n80,10\n80,60\n10,60\n")
    with chdir(folder):
        options = {"pixel_size": "0.25um", "young_modulus": "10kPa", "mask": "cell.csv"}
        tfmseries.run("frames", "results/cell.zarr", reference="relaxed.tif", **options)
    return folder


@pytest.mark.parametrize("name", ["frames/t1.tif", "frames/../relaxed.tif", "link/cell.csv"])
@pytest.mark.parametrize("state", ["in place", "moved", "released"])
def test_sources_are_never_replaced(cli, made, tmp_path, name, state):
    lab = made
    if state != "in place":
        lab = shutil.copytree(made, tmp_path / "elsewhere", symlinks=True)
        root = json.loads((path := lab / "results/cell.zarr/zarr.json").read_text())
        gone = [source.replace(str(made), "/gone") for source in root["attributes"].pop("sources")]
        root["attributes"] |= {"sources": gone} if state == "moved" else {}
        path.write_text(json.dumps(root))
    (tmp_path / "link").symlink_to(lab)
    before, target = contents(lab), name if name.startswith("link") else lab / name
    for words in (["export"], ["export", "--overwrite"], ["report", "--overwrite"]):
        done = cli(*words, lab / "results/cell.zarr", "-o", target)
        assert (done.code, "never replaced" in done.err, "--overwrite" in done.err) == (
            2,
            True,
            False,
        )
    assert contents(lab) == before


def test_file_behind_a_link_is_a_source_too(made):
    tree = tfmseries.open_store(made / "results/cell.zarr").load()
    with pytest.raises(tfmseries.InputError, match="never replaced"):
        tfmseries.export(tree, made / "raw-0001.tif", overwrite=True)


def test_input_of_a_store_nearby_is_safe_from_other_commands(cli):
    cli("simulate", "beating", "--frames", 2, "-o", "in.nc")
    assert cli("simulate", "beating", "--frames", 3, "-o", "in.nc", "--overwrite").err == ""
    cli("displacement", "in.nc", "-o", "s")
    assert "never replaced" in cli("simulate", "spots", "-o", "in.nc", "--overwrite").err


@pytest.mark.parametrize("suffix", ["tif", "csv", "xlsx", "mat", "nc", "png", "svg", "gif", "mp4"])
def test_own_export_is_replaced_quietly_even_under_a_sources_name(cli, made, suffix):
    words = ("export", made / "results/cell.zarr", "-o", f"relaxed.{suffix}")
    assert cli(*words).code == 0
    assert "exists. Choose" in cli(*words).err
    done = cli(*words, "--overwrite")
    assert (done.code, done.err) == (0, "")


def test_strangers_file_is_described_before_it_is_replaced(cli, made):
    tifffile.imwrite("other.tif", np.zeros((7, 20, 30), np.uint8))
    words = ("export", made / "results/cell.zarr", "-o", "other.tif")
    for more, code in (((), 2), (("--overwrite",), 0)):
        done = cli(*words, *more)
        assert (done.code, "a TIFF of 7 images of 30 x 20 pixels" in done.err) == (code, True)


def test_demo_replaces_no_movie_of_the_users(cli):
    tifffile.imwrite("simulated-cell.tif", np.zeros((7, 20, 30), np.uint8))
    before = contents(".")
    assert (cli("demo", "-o", ".").code, contents(".")) == (2, before)
