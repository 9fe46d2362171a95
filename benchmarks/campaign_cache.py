"""The campaign's recordings as files, so that each is rendered once and any version can be scored.

A recording's folder holds `movie.tif`, `truth.json` and, if it has them, `relaxed.tif` and
`stimuli.txt`.
"""

import json
from dataclasses import asdict

import tifffile


def cached_recording(cache, kind, seed):
    """Return the recording's folder within `cache`, and render it if it is not there."""
    folder = cache / f"{kind}-{seed}"
    if not (folder / "truth.json").exists():
        _render(folder, kind, seed)
    return folder


def _render(folder, kind, seed):
    # Imported here, since a version that is scored on a filled cache need not have the simulator.
    from tfmseries.synthetic.ordinary.recording import draw_recording

    recording = draw_recording(kind, seed)
    folder.mkdir(parents=True, exist_ok=True)
    _write_tiff(folder / "movie.tif", recording.images, recording.scene)
    if recording.relaxed is not None:
        _write_tiff(folder / "relaxed.tif", recording.relaxed[None], recording.scene)
    stimuli = [time for cell in recording.truth.cells for time in cell.timing.stimuli]
    if stimuli and "pacing" not in recording.options:
        (folder / "stimuli.txt").write_text("".join(f"{time:.4f}\n" for time in stimuli))
    record = {
        "kind": kind,
        "seed": seed,
        "options": recording.options,
        "parameters": recording.parameters,
        "truth": asdict(recording.truth),
    }
    draft = folder / "truth.draft"
    draft.write_text(json.dumps(record, indent=1))
    draft.replace(folder / "truth.json")  # last, so that it marks a whole recording


def _write_tiff(path, images, scene):
    metadata = {"axes": "TYX", "unit": "um"}
    if len(images) > 1:
        metadata["finterval"] = float(scene.time[1])
    resolution = (1 / scene.microscope.pixel_size,) * 2
    tifffile.imwrite(path, images, imagej=True, resolution=resolution, metadata=metadata)
