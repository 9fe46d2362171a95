"""The campaign's recordings as files, so that each is rendered once and any version can be scored.

A recording's folder holds `movie.tif`, `truth.json` and, if it has them, `relaxed.tif` and
`stimuli.txt`.
"""

import json
from dataclasses import asdict

import numpy as np
import tifffile

from benchmarks.campaign_faults import FAULTS, FLAWLESS


def cached_recording(cache, kind, seed):
    """Return the recording's folder within `cache`, and render it if it is not there."""
    folder = cache / f"{kind}-{seed}"
    if not (folder / "truth.json").exists():
        _render(folder, kind, seed)
    return folder


def _render(folder, kind, seed):
    # Imported here, since a version that is scored on a filled cache need not have the simulator.
    from tfmseries.synthetic.ordinary.camera import Fault, with_fault
    from tfmseries.synthetic.ordinary.recording import draw_recording

    recording = draw_recording(FLAWLESS if kind in FAULTS else kind, seed)
    options, parameters = recording.options, recording.parameters
    pixel_size, time = recording.scene.microscope.pixel_size, recording.scene.time
    folder.mkdir(parents=True, exist_ok=True)
    interval = float(time[1]) if time.size > 1 else None
    images, pixel, advice = recording.images, (pixel_size, pixel_size), {}
    if kind in list(Fault):
        movie = with_fault(recording, kind)
        images, interval, parameters["fault"] = movie.images, movie.interval, movie.strength
        options["frame_interval"] = f"{interval:g}s"
    elif kind in FAULTS:  # the file alone says how large its pixels are, and how fast its frames
        del options["pixel_size"], options["frame_interval"]
        images, pixel, interval, advice = _rearranged(kind, seed, images, pixel_size, interval)
    _write_tiff(folder / "movie.tif", images, pixel, interval)
    if recording.relaxed is not None:
        _write_tiff(folder / "relaxed.tif", recording.relaxed[None], pixel)
    stimuli = [time for cell in recording.truth.cells for time in cell.timing.stimuli]
    if stimuli and "pacing" not in options:
        (folder / "stimuli.txt").write_text("".join(f"{time:.4f}\n" for time in stimuli))
    record = {
        "kind": kind,
        "seed": seed,
        "options": options,
        "advice": advice,
        "parameters": parameters,
        "truth": asdict(recording.truth),
    }
    draft = folder / "truth.draft"
    draft.write_text(json.dumps(record, indent=1))
    draft.replace(folder / "truth.json")  # last, so that it marks a whole recording


def _rearranged(kind, seed, images, pixel_size, interval):
    """Return a movie with a fault of its layout, its pixel and interval, and the options it needs."""
    from tfmseries.synthetic import layouts

    rng, pixel = np.random.default_rng([seed, 11]), (pixel_size, pixel_size)
    if kind == "placeholder":
        return images, *[((1, 1), 1), ((1, 1), interval), (pixel, 1)][rng.integers(3)], {}
    if kind == "oblong":
        movie = layouts.oblong_pixels(images, rng, pixel_size)
        sides = [float(movie.options[name][:-2]) for name in ("pixel_size", "pixel_height")]
        return movie.images, sides, interval, {}
    movie = {"interleaved": layouts.interleaved, "split": layouts.split_view}[kind](images, rng)
    return movie.images, pixel, interval / movie.images_per_frame, movie.options


def _write_tiff(path, images, pixel, interval=None):
    metadata = {"axes": "TYX", "unit": "um"} | ({"finterval": interval} if interval else {})
    resolution = tuple(1 / side for side in pixel)
    tifffile.imwrite(path, images, imagej=True, resolution=resolution, metadata=metadata)
