"""Calcium read-outs against their truth, in whole runs on ordinary recordings with an indicator.

`python -m benchmarks.calcium 0 6` runs the development seeds 0 to 5. `python -m benchmarks calcium`
runs the published ones, on which nothing was tuned.
"""

import sys

import numpy as np
import xarray as xr

import tfmseries
from tfmseries.checks.assessment import raised_checks
from tfmseries.synthetic.calcium import CalciumMovie, DyedCell, Transients
from tfmseries.synthetic.ordinary.loads import Cell
from tfmseries.synthetic.ordinary.ranges import log_uniform
from tfmseries.synthetic.ordinary.recording import draw_recording

PUBLISHED = range(1_000_000, 1_000_025)
TARGETS = {"calcium_peak": 0.1, "calcium_decay": 0.1, "calcium_lead": 0.5}
WORDS = {"calcium_peak": "ΔF/F₀", "calcium_decay": "decay", "calcium_lead": "lead"}


def draw(seed):
    """Return a movie with two channels, its options, and each cell's place and true read-outs.

    Of five seeds in a row, one has two to four cells. In every other movie the channels take turns.
    """
    recording = draw_recording("several" if seed % 5 == 4 else "surface", seed)
    scene, rng = recording.scene, np.random.default_rng([seed, 33])
    interval, in_turn = scene.time[1], seed % 2
    time, cells, truths = scene.time + in_turn * interval / 2, [], []
    photons = log_uniform(rng, 20, 600)
    for cell, rhythm in zip(scene.loads, scene.rhythms, strict=True):
        assert isinstance(cell, Cell)
        faster = max(rhythm.rate, 1) ** 0.5
        upstroke = rhythm.onset + np.linspace(0, rhythm.rise, 2000)
        half_rise = upstroke[np.argmax(rhythm.activity(upstroke) > 0.5)]
        lead = rng.uniform(0.03, 0.15) / faster
        true = Transients(
            rhythm.rate,
            half_rise - lead,
            peak=log_uniform(rng, 0.3, 4),
            release=rng.uniform(0.06, 0.2) / faster,
            decay=rng.uniform(0.12, 0.45) / rhythm.rate**0.5,
        )
        shortening = rng.uniform(0.01, 0.06) * rhythm.activity(time)
        loaded = photons * log_uniform(rng, 0.6, 1.7)
        cells.append(DyedCell(cell.outline(), loaded, true.fluorescence(time), shortening))
        truths.append((cell.centre, dict(zip(TARGETS, (true.peak, true.decay, lead), strict=True))))
    dye = CalciumMovie(
        cells,
        scene.shape,
        scene.microscope.pixel_size,
        haze=photons * log_uniform(rng, 0.1, 1.5),
        bleaching=rng.uniform(0, 0.4),
        illumination=scene.microscope.illumination(scene.shape),
        drift=recording.drift,
        seed=seed,
    )
    images = np.stack([recording.images, [dye.frame(n) for n in range(time.size)]], axis=1)
    options = recording.options | {"channel": 0, "calcium_channel": 1}
    if in_turn:
        options |= {"interleaved": 2, "frame_interval": f"{interval / 2:.9g}s"}
        return images.reshape(-1, *scene.shape), options, truths
    return xr.DataArray(images, dims=("T", "C", "Y", "X")), options, truths


def errors(seed):
    """List each true cell's errors, relative or for the lead in frames, and the checks raised."""
    images, options, truths = draw(seed)
    result = tfmseries.run(images, workers=0, **options)
    cells, codes = tfmseries.table(result, "cells"), [c.code for c in raised_checks(result)]
    interval, found = float(np.diff(result["traction"].time[:2])[0]), []
    for centre, true in truths:
        row = dict.fromkeys(TARGETS, np.nan)
        away = np.abs(cells.centre_x + 1j * cells.centre_y - centre) if len(cells) else [np.inf]
        if min(away) < 15:
            own = cells.iloc[np.argmin(away)]
            row = {name: own[name] / true[name] - 1 for name in TARGETS}
            row["calcium_lead"] = (own["calcium_lead"] - true["calcium_lead"]) / interval
        found.append(row | {"checks": codes, "fps": 1 / interval})
        print(
            seed,
            *(f"{row[n]:+.3f}" for n in TARGETS),
            f"{1 / interval:.0f}",
            codes,
            file=sys.stderr,
        )
    return found


def rows(folder, seeds=PUBLISHED):
    cells = [cell for seed in seeds for cell in errors(seed)]
    warned = np.array([bool(cell["checks"]) for cell in cells])
    for name, target in TARGETS.items():
        error = np.abs([cell[name] for cell in cells])
        shown = "{:.2f} frames".format if name == "calcium_lead" else "{:.1%}".format
        off, absent = error > target, np.isnan(error)
        yield (
            f"{WORDS[name]} of {len(cells)} cells in {len(seeds)} recordings",
            f"{np.sum(error <= target)} within {shown(target)}; {off.sum()} further off, "
            f"{np.sum(off & ~warned)} of them without a warning; {absent.sum()} not measured; "
            f"median error {shown(np.nanmedian(error))}, worst {shown(np.nanmax(error))}",
        )


if __name__ == "__main__":
    for row in rows(None, range(*map(int, sys.argv[1:]))):
        print(*row, sep=": ")
