"""The tracker beside OpenPIV's multipass and OpenCV's optical flow, on the same frames and one core."""

import cv2
import numpy as np
import tifffile
from openpiv import windef
from threadpoolctl import threadpool_limits

from benchmarks.measure import command, timed
from tfmseries.commands.simulate import save_movie
from tfmseries.execution.memory import keep_freed_memory
from tfmseries.synthetic.beads import beating_movie
from tfmseries.tracking.window_size import build_tracker

PEAKS = (0, 30, 60, 90)


def ours(reference):
    tracker, _ = build_tracker(reference, [], 16, "the movie")
    lattice, found = tracker.lattice, None

    def track(frame):
        nonlocal found
        found = tracker.track(frame, found)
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


def optical_flow(reference):
    """Farnebäck's method, with a Gaussian window like ours, read at our windows' centres."""
    centres = np.arange(7.5, reference.shape[0] - 8, 8)
    x, y = np.meshgrid(centres, centres)

    def plain(image):  # it assumes that brightness stays, so it gets that
        detail = image - cv2.GaussianBlur(image.astype("f4"), (0, 0), 4)
        return (128 + 25 * detail / detail.std()).astype("f4")

    first, flag = plain(reference), cv2.OPTFLOW_FARNEBACK_GAUSSIAN

    def track(frame):
        flow = cv2.calcOpticalFlowFarneback(first, plain(frame), None, 0.5, 3, 25, 4, 5, 1.1, flag)
        return x, y, np.moveaxis(cv2.remap(flow, x.astype("f4"), y.astype("f4"), 1), 2, 0)

    return track


def score(make, movie):
    """The rate on frames that follow each other, and the errors at the peaks."""
    track, frames = make(movie.relaxed()), [movie.frame(number) for number in range(PEAKS[-1] + 1)]
    seconds, results = timed(lambda: list(map(track, frames)))
    results = [results[number] for number in PEAKS]
    squares = [
        np.square(field - movie.drift_at(n)[:, None, None] - movie.displacement(x, y))
        for n, (x, y, field) in zip(PEAKS, results, strict=True)
    ]
    squares = np.sum(squares, axis=1)[:, 1:-1, 1:-1]
    sizes = np.hypot(*movie.displacement(*results[0][:2]))[1:-1, 1:-1]
    moving = squares[:, sizes > sizes.max() / 2]
    return len(frames) / seconds, *(np.sqrt(np.nanmean(each)) for each in (squares, moving))


def rows(folder):
    movie = beating_movie(300, (512, 512))
    keep_freed_memory()
    cv2.setNumThreads(1)
    for name, make in {"ours": ours, "OpenPIV": openpiv, "optical flow": optical_flow}.items():
        with threadpool_limits(1):
            rate, whole, moving = score(make, movie)
        errors = f"error {whole:.3f} px, and {moving:.3f} px above half the peak"
        yield f"512 × 512 on one core: {name}", f"{rate:.1f} frames/s; {errors}"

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
    yield "tracking 3,000 frames against 300", f"{two.gib / short.gib:.2f}× the memory"
    yield "tracking 3,000 frames, 2 workers against 1", f"{one.seconds / two.seconds:.2f}×"
    whole = command("run", long, "--young-modulus", "10kPa", "-o", folder / "whole", cold=True)
    yield (
        "3,000 frames of 512 × 512, start to finish",
        f"{3000 / whole.seconds:.1f} frames/s",
    )
