"""Whole commands on the recordings that people make, each with an empty cache.

`python -m benchmarks speed` sets them beside a floor. `python -m benchmarks.speed --against COMMIT`
sets them beside another version, which takes turns with this one since a machine's speed drifts.
"""

import argparse
import io
import os
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
import tifffile
from scipy import fft

import tfmseries
from benchmarks.measure import command, python, timed
from tfmseries.commands.simulate import save_movie
from tfmseries.synthetic import steep
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.scenes import beating_scene

ROUNDS = 3
MOVIES = {"512": (300, 512), "1024": (100, 1024)}  # frames, and pixels a side
CALIBRATION = ("--pixel-size", "0.25um", "--frame-interval", "0.0333s")  # of those movies
WINDOW = 16  # px, which they are tracked with
LONG = 3  # times the frames of the smaller movie, when workers are compared
# Writes down the seconds from the start of the stage that tracks all frames to its end.
TRACKING = """
import sys, time, tfmseries
movie, store, workers, log = sys.argv[1:]
times = []
def progress(stage, done, total):
    if stage == "Tracking":
        times.append(time.perf_counter())
tfmseries.displacement(
    movie, store, pixel_size="0.25um", workers=None if workers == "default" else int(workers),
    progress=progress,
)
open(log, "w").write(str(times[-1] - times[0]))
"""


def run(folder, *words, within=None):
    """Run a recording anew, on a gel of 10 kPa."""
    shutil.rmtree(store := folder / "result.zarr", ignore_errors=True)
    return command("run", *words, "--young-modulus", "10kPa", "-o", store, cold=True, within=within)


def movie(folder, name, times=1):
    """Write one of the `MOVIES`, played so many `times` over, unless it is there. Return its path."""
    (frames, side), path = MOVIES[name], folder / f"{name}x{times}.tif"
    if path.exists():
        return path
    if times == 1:
        save_movie(beating_movie(frames, (side, side)), path, overwrite=False)
    else:
        images = tifffile.imread(movie(folder, name))
        pages, shape = (each for _ in range(times) for each in images), (times * frames, side, side)
        tifffile.imwrite(
            path, pages, shape=shape, dtype=images.dtype, imagej=True, metadata={"axes": "TYX"}
        )
    return path


def pair(folder, name, relaxed, loaded, pixel_size):
    """Write two images, and return the words that run them."""
    paths = folder / f"{name}-loaded.tif", folder / f"{name}-relaxed.tif"
    for path, image in zip(paths, (loaded, relaxed), strict=True):
        tifffile.imwrite(path, image)
    return paths[0], "--reference", paths[1], "--pixel-size", f"{pixel_size}um"


@cache
def gentle_pair(folder, shape):
    images = beating_movie(2, shape)
    return pair(folder, f"gentle-{shape[0]}-{shape[1]}", images.relaxed(), images.frame(0), 0.25)


@cache
def steep_pair(folder):
    images = steep.steep_pair(0)
    return pair(folder, "steep", images.relaxed, images.loaded, steep.PIXEL_SIZE)


def floor(path):
    """Return the seconds that one core takes to read a movie and correlate each window once.

    That is a single pass of plain PIV, with windows that overlap by half and no search for the peak.
    """

    def spectra(image):
        windows = np.lib.stride_tricks.sliding_window_view(image.astype("f4"), (WINDOW, WINDOW))
        return fft.rfft2(windows[:: WINDOW // 2, :: WINDOW // 2])

    def work():
        with tifffile.TiffFile(path) as file:
            first, *others = file.series[0].asarray()
        reference = spectra(first).conj()
        for image in others:
            fft.irfft2(spectra(image) * reference)

    return timed(work)[0]


def rerun(folder):
    """The median CPU time of runs with another stiffness, over that of the run before them.

    The first finds the gel's factorisation in the cache, as a user's would. The second does not.
    """
    path = movie(folder, "512")
    ratios, again = [], ("run", path, "-o", folder / "result.zarr", "--overwrite")
    for _ in range(ROUNDS):
        first = run(folder, path)
        usual = command(*again, "--young-modulus", "20kPa")
        cold = command(*again, "--young-modulus", "30kPa", cold=True)
        ratios.append([usual.cpu / first.cpu, cold.cpu / first.cpu])
    usual, cold = np.median(ratios, axis=0)
    measured = f"{usual:.2f}× the CPU time of the first run, and {cold:.2f}× with an empty cache"
    return "300 frames of 512 × 512, run again with another stiffness", measured


def beside_gentle(folder, words, rounds):
    """Return a pair's seconds, and those over the seconds of a gentle pair of its size."""
    turns = []
    for _ in range(rounds):
        seconds = run(folder, *words).seconds
        shape = tfmseries.open_store(folder / "result.zarr")["displacement"].attrs["image_shape"]
        turns.append((seconds, seconds / run(folder, *gentle_pair(folder, tuple(shape))).seconds))
    return np.median(turns, axis=0)


def workers_row(folder, rounds):
    path, store, log = movie(folder, "512", LONG), folder / "tracked.zarr", folder / "seconds"

    def seconds(workers):
        shutil.rmtree(store, ignore_errors=True)
        python("-c", TRACKING, path, store, workers, log)
        return float(log.read_text())

    times = np.array([[seconds(workers) for workers in (1, 2, "default")] for _ in range(rounds)])
    processes, threads = np.median(times[:, :1] / times[:, 1:], axis=0)
    return (
        f"tracking {LONG * MOVIES['512'][0]} frames of 512 × 512, against one worker",
        f"{processes:.2f}× as fast on two workers, and {threads:.2f}× on the default's threads",
    )


def memory_row(folder):
    ratios = []
    for workers in ((), ("--workers", 2)):
        short, long = (
            run(folder, movie(folder, "512", n), *CALIBRATION, *workers) for n in (1, 10)
        )
        ratios.append(f"{long.gib / short.gib:.2f}× ({long.gib:.2f} GiB, {long.seconds:.0f} s)")
    return (
        "the memory of 3,000 frames of 512 × 512, against 300",
        f"{ratios[0]} by default, and {ratios[1]} on two workers",
    )


def gaps_rows(folder):
    whole = beating_scene(300, (64, 64)).observe(0.02)
    chance = np.random.default_rng(0).random(whole.ux.shape)
    for percent in (0, 2, 20):
        kept = whole.copy(deep=True)
        kept.ux.values[chance < percent / 100] = np.nan
        kept.to_netcdf(folder / f"{percent}.nc")
    times = np.array(
        [[run(folder, folder / f"{n}.nc").seconds for n in (0, 2, 20)] for _ in range(ROUNDS)]
    )
    for percent, ratio in zip((2, 20), np.median(times[:, 1:] / times[:, :1], axis=0), strict=True):
        yield (
            f"300 frames of 64 × 64 vectors, {percent}% missing",
            f"{ratio:.2f}× the time without gaps",
        )


def rows(folder):
    for name, (frames, side) in MOVIES.items():
        path = movie(folder, name)
        turns = np.array([(run(folder, path).seconds, floor(path)) for _ in range(ROUNDS)])
        (seconds, least), ratio = np.median(turns, axis=0), median(turns[:, 0] / turns[:, 1])
        measured = f"{frames / seconds:.1f} frames/s, {ratio:.1f}× the floor of {least:.1f} s"
        yield f"{frames} frames of {side:,} × {side:,}", measured
    yield rerun(folder)
    seconds, ratio = beside_gentle(folder, steep_pair(folder), ROUNDS)
    yield "a steep pair of 900 × 900", f"{seconds:.1f} s, {ratio:.1f}× a gentle pair of its size"
    yield workers_row(folder, ROUNDS)
    yield memory_row(folder)
    yield from gaps_rows(folder)


@dataclass
class Comparison:
    """The rows that set this version beside the one that is unpacked in `other`."""

    folder: Path
    other: Path
    rounds: int
    pairs: list[list[str]]  # the words that run each real pair

    def beside(self, *words):
        turns = [
            [run(self.folder, *words, within=each) for each in (None, self.other)]
            for _ in range(self.rounds)
        ]
        gain, cpu = np.median([[b.seconds / a.seconds, b.cpu / a.cpu] for a, b in turns], axis=0)
        seconds = median(ours.seconds for ours, _ in turns)
        return f"{seconds:.1f} s, {gain:.2f}× as fast; the other takes {cpu:.2f}× the CPU time"

    def rows(self, name):
        folder = self.folder
        if name in MOVIES:
            frames, side = MOVIES[name]
            yield f"{frames} frames of {side:,} × {side:,}", self.beside(movie(folder, name))
        elif name == "steep":
            yield "a steep pair of 900 × 900", self.beside(*steep_pair(folder))
        elif name == "real":
            for words in self.pairs:
                seconds, ratio = beside_gentle(folder, words, self.rounds)
                yield (
                    Path(words[0]).name,
                    f"{seconds:.1f} s, {ratio:.1f}× a gentle pair of its size",
                )
        elif name == "image":
            for words in (*self.pairs, steep_pair(folder)):
                yield f"`image`, {Path(words[0]).name}", self.beside(*words, "--method", "image")
        else:
            yield workers_row(folder, self.rounds) if name == "workers" else memory_row(folder)


def unpacked(commit, folder):
    """Unpack and compile the package as it was at a commit, and return its folder."""
    archive = subprocess.run(
        ["git", "archive", commit, "tfmseries"], capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "other", filter="data")
    for package in (folder / "other", Path(tfmseries.__file__).parent):
        subprocess.run([sys.executable, "-m", "compileall", "-q", package], check=True)
    return folder / "other"


def main():
    every = [*MOVIES, "steep", "real", "image", "workers", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(every)}; or all")
    parser.add_argument("--against", required=True, metavar="COMMIT")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="whose median is given")
    parser.add_argument(
        "--pair",
        action="append",
        default=[],
        type=shlex.split,
        help="a real pair with absolute paths, as in '/data/cell.tif --reference /data/relaxed.tif'",
    )
    given = parser.parse_args()
    if unknown := set(given.rows) - set(every):
        parser.error(f"there is no row {', '.join(sorted(unknown))}")
    if "real" in given.rows and not given.pair:
        parser.error("the row real needs a --pair")
    print("| work | measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["TFMSERIES_CACHE"] = str(folder / "cache")
        comparison = Comparison(folder, unpacked(given.against, folder), given.rounds, given.pair)
        for row in given.rows or every:
            for cells in comparison.rows(row):
                print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
