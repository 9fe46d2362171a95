"""A folder is renamed away during a run, as when a drive drops out. No work or number is lost."""

from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import xarray as xr
from helpers import write_frames

import tfmseries
from tfmseries.pipeline import run as pipeline
from tfmseries.synthetic.beads import beating_movie

GEL = {"young_modulus": "10kPa", "workers": 0}
FILMED = {"pixel_size": "0.25um", "fps": 30, **GEL}


class Drive:
    """A folder that drops out once. It is back after the first pause between two reads."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.away, self.dropped = folder, folder.with_name("away"), False
        self.returns = True
        folder.mkdir()
        monkeypatch.setattr("tfmseries.errors.time", SimpleNamespace(sleep=self.pause))
        monkeypatch.setattr("tfmseries.execution.blocks._MOST_FRAMES", 4)

    def drop(self):
        if not self.dropped:
            self.dropped = True
            self.folder.rename(self.away)

    def pause(self, _):
        if self.returns and self.away.exists():
            self.away.rename(self.folder)

    def during(self, words, after=1):
        return lambda stage, done, _: words in stage and done >= after and self.drop()


@pytest.fixture
def drive(tmp_path, monkeypatch):
    return Drive(tmp_path / "drive", monkeypatch)


@pytest.fixture(scope="module")
def images():
    movie = beating_movie(9, (72, 88), peak=1)
    return [movie.frame(number) for number in range(9)]


def film(folder, images):
    """A file for each frame, since an open file would outlive the renaming."""
    (folder / "beads").mkdir()
    for number, image in enumerate(images):
        tifffile.imwrite(folder / "beads" / f"{number}.tif", image)
    tifffile.imwrite(folder / "cell.tif", images[0])
    return folder / "beads"


def assert_identical(one, other):
    assert set(one.children) == set(other.children)
    for group in one.children:
        xr.testing.assert_identical(one[group].dataset, other[group].dataset)


@pytest.mark.parametrize("kind", ["files", "store"])
def test_vectors_that_are_away_for_a_moment(drive, small, kind):
    source = drive.folder / "input"
    if kind == "files":
        write_frames(source, small, 0.25)
    else:
        tfmseries.displacement(small, source)
    found = tfmseries.run(source, progress=drive.during("Reading"), **FILMED)
    assert drive.dropped
    assert_identical(found, tfmseries.run(source, **FILMED))


@pytest.mark.parametrize(
    ("stage", "after", "method"), [("Tracking", 1, "bl2"), ("Averaging the images", 0, "image")]
)
def test_a_movie_that_is_away_for_a_moment(drive, images, stage, after, method):
    source, options = film(drive.folder, images), {"method": method, "reference": 8, **FILMED}
    found = tfmseries.run(source, progress=drive.during(stage, after), **options)
    assert drive.dropped
    assert_identical(found, tfmseries.run(source, **options))


@pytest.mark.parametrize("kind", ["movie", "store"])
@pytest.mark.parametrize("returns", [True, False])
def test_pictures_are_not_lost(drive, images, tmp_path, monkeypatch, kind, returns):
    source = film(drive.folder, images)
    options = {"reference": 8, "cell_image": drive.folder / "cell.tif"}
    expected = tfmseries.run(source, drive.folder / "first.zarr", **options, **FILMED).load()
    if kind == "store":
        source, options = drive.folder / "first.zarr", {}
    real, drive.returns = pipeline.write_pictures, returns
    monkeypatch.setattr(pipeline, "write_pictures", lambda *given: (drive.drop(), real(*given)))
    if not returns:
        with pytest.raises(tfmseries.InputError, match="work so far is kept"):
            tfmseries.run(source, tmp_path / "s", **options, **FILMED)
        drive.away.rename(drive.folder)
    found = tfmseries.run(source, tmp_path / "s", **options, **FILMED)
    for name in ("bead_picture", "cell_picture"):
        np.testing.assert_array_equal(found["pictures"][name], expected["pictures"][name])


@pytest.mark.parametrize("stage", ["Reading", "Checking the vectors", "Measuring forces"])
def test_an_output_that_is_away_stops_the_run_and_is_continued(drive, small, stage):
    def progress(name, done, total):
        drive.during(stage)(name, done, total)
        if done == total:  # it is back before the stage ends, so only the reads saw it gone
            drive.pause(0)

    with pytest.raises(tfmseries.RunError, match="work so far is kept"):
        tfmseries.run(small, drive.folder / "s", progress=progress, **GEL)
    drive.away.rename(drive.folder)
    assert_identical(tfmseries.run(small, drive.folder / "s", **GEL), tfmseries.run(small, **GEL))
