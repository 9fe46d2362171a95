"""The campaign's recordings as files, so that each is rendered once and any version can be scored.

A recording's folder holds `movie.tif`, `truth.json` and, if it has them, `relaxed.tif` and
`stimuli.txt`.
"""

import json
from dataclasses import asdict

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
    from tfmseries.synthetic.ordinary.camera import with_fault
    from tfmseries.synthetic.ordinary.recording import draw_recording

    recording = draw_recording(FLAWLESS if kind in FAULTS else kind, seed)
    options, parameters = recording.options, recording.parameters
    pixel_size, time = recording.scene.microscope.pixel_size, recording.scene.time
    folder.mkdir(parents=True, exist_ok=True)
    if kind in FAULTS:
        movie = with_fault(recording, kind)
        options["frame_interval"], parameters["fault"] = f"{movie.interval:g}s", movie.strength
        _write_tiff(folder / "movie.tif", movie.images, pixel_size, movie.interval)
    else:
        interval = float(time[1]) if time.size > 1 else None
        _write_tiff(folder / "movie.tif", recording.images, pixel_size, interval)
    if recording.relaxed is not None:
        _write_tiff(folder / "relaxed.tif", recording.relaxed[None], pixel_size)
    stimuli = [time for cell in recording.truth.cells for time in cell.timing.stimuli]
    if stimuli and "pacing" not in options:
        (folder / "stimuli.txt").write_text("".join(f"{time:.4f}\n" for time in stimuli))
    record = {
        "kind": kind,
        "seed": seed,
        "options": options,
        "parameters": parameters,
        "truth": asdict(recording.truth),
    }
    draft = folder / "truth.draft"
    draft.write_text(json.dumps(record, indent=1))
    draft.replace(folder / "truth.json")  # last, so that it marks a whole recording


def _write_tiff(path, images, pixel_size, interval=None):
    metadata = {"axes": "TYX", "unit": "um"} | ({"finterval": interval} if interval else {})
    tifffile.imwrite(path, images, imagej=True, resolution=(1 / pixel_size,) * 2, metadata=metadata)
