"""The tracker beside OpenPIV's multipass, on the same frames and one core."""

import cv2
import numpy as np
import tifffile
from openpiv import windef
from threadpoolctl import threadpool_limits

from benchmarks.measure import command, timed
from tfmseries.commands.simulate import save_movie
from tfmseries.synthetic.beads import beating_movie
from tfmseries.tracking.choosing import first_tracker

PEAKS = (0, 30, 60, 90)


def ours(reference):
    tracker, _ = first_tracker(reference, [], 16, "the movie")
    lattice = tracker.lattice

    def track(frame):
        found = tracker.track(frame)
        return *np.meshgrid(lattice.x, lattice.y), found.field + found.drift[:, None, None]

    return track


def openpiv(reference):
    settings = windef.PIVSettings()
    settings.windowsizes, settings.overlap, settings.num_iterations = (64, 32, 16), (32, 16, 8), 3
    settings.sig2noise_validate = False
    settings.deformation_method = "second image"  # vectors at the relaxed positions, like ours

    def track(frame):
        a, b = reference.astype(float), frame.astype(float)
        x, y, u, v, _ = windef.first_pass(a, b, settings)
        u, v = np.ma.masked_array(u, False), np.ma.masked_array(v, False)
        for level in (1, 2):
            x, y, u, v, *_ = windef.multipass_img_deform(a, b, level, x, y, u, v, settings)
        return x - 0.5, y - 0.5, np.ma.filled(np.ma.stack([u, v]), np.nan)

    return track


def score(make, movie):
    track, frames = make(movie.relaxed()), [movie.frame(number) for number in PEAKS]
    seconds, results = timed(lambda: list(map(track, frames)))
    squares = [
        np.square(field - movie.drift_at(n)[:, None, None] - movie.displacement(x, y))[
            :, 1:-1, 1:-1
        ]
        for n, (x, y, field) in zip(PEAKS, results, strict=True)
    ]
    squares, sizes = (
        np.sum(squares, axis=1),
        np.hypot(*movie.displacement(*results[0][:2]))[1:-1, 1:-1],
    )
    moving = squares[:, sizes > sizes.max() / 2]
    return len(frames) / seconds, *(np.sqrt(np.nanmean(each)) for each in (squares, moving))


def rows(folder):
    movie = beating_movie(300, (512, 512))
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        (rate, *errors), (their_rate, *their_errors) = score(ours, movie), score(openpiv, movie)
    for where, error, theirs in zip(
        ("whole field", "above half the peak"), errors, their_errors, strict=True
    ):
        yield (
            f"512 × 512: error at the peak, {where}",
            f"{error:.3f} px; OpenPIV {theirs:.3f} px",
            "lower",
        )
    speed = f"{rate:.1f} frames/s, {rate / their_rate:.0f}× OpenPIV's"
    yield "512 × 512: tracking on one core", speed, "2×"

    film, long = folder / "movie.tif", folder / "long.tif"
    save_movie(movie, film, overwrite=False)
    frames, metadata = tifffile.imread(film), {"axes": "TYX", "unit": "um", "finterval": 1 / 30}
    repeated = (frame for _ in range(10) for frame in frames)
    layout = {"shape": (3000, 512, 512), "dtype": frames.dtype, "resolution": (4, 4)}
    tifffile.imwrite(long, repeated, imagej=True, metadata=metadata, **layout)
    short = command("displacement", film, "-o", folder / "short", "--workers", 2)
    one, two = (
        command("displacement", long, "-o", folder / f"long{n}", "--workers", n) for n in (1, 2)
    )
    yield "tracking 3,000 frames against 300", f"{two.gib / short.gib:.2f}× the memory", "no growth"
    yield "tracking 3,000 frames, 2 workers against 1", f"{one.seconds / two.seconds:.2f}×", "1.7×"
    whole = command("run", long, "--young-modulus", "10kPa", "-o", folder / "whole", cold=True)
    yield (
        "3,000 frames of 512 × 512, start to finish",
        f"{3000 / whole.seconds:.1f} frames/s",
        "aim 30",
    )
