"""Outlines and axial forces of simulated cells of varied shape, picture and neighbours.

`python -m benchmarks shape` runs the published seeds. Develop on others, as in
`python -m benchmarks.shape 0`.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

import tfmseries
from tfmseries.checks.assessment import all_checks
from tfmseries.shape.finding import find_outline
from tfmseries.shape.picture import Picture
from tfmseries.shape.polygon import Shape
from tfmseries.synthetic.ordinary.recording import draw_recording
from tfmseries.synthetic.shaped_cells import Form, Light, ShapedCell, draw_bystander, render

PUBLISHED = 1_000_000  # the first seed
PICTURES = 360
EMPTY = 30
RUNS = 20
BYSTANDERS = ("none", "none", "near", "near", "touching")
LOAD_ERROR = 1.5  # µm, the sd with which an adhesion is placed where no movie is analysed


def draw(seed):
    """Return a recording with shaped cells, those cells, their picture and its labels."""
    rng = np.random.default_rng(seed)
    recording = draw_recording("several" if seed % 7 == 0 else "surface", seed)
    light, form, bystander = list(Light)[seed % 3], list(Form)[seed % 4], BYSTANDERS[seed % 5]
    scene = recording.scene
    cells = [ShapedCell.of(rng, cell, form) for cell in scene.loads]
    rims = [each.rim for each in cells]
    if bystander != "none":
        rims.append(draw_bystander(rng, cells, rng.uniform(2, 10) * (bystander == "near")))
    image = render(rng, rims, light, scene.shape, scene.microscope.pixel_size)
    recording = replace(recording, scene=replace(scene, loads=[each.cell for each in cells]))
    return recording, cells, image, {"seed": seed, "light": light, "bystander": bystander}


def first_image(recording):
    """Return an image of the beads, without rendering the whole movie."""
    return replace(recording, scene=replace(recording.scene, time=recording.scene.time[:1])).images[
        0
    ]


def outlined(seed, empty=False):
    """Outline the first cell of a scene from its true adhesions. An `empty` picture lacks it."""
    recording, cells, image, row = draw(seed)
    rng, pixel = np.random.default_rng([seed, 1]), recording.scene.microscope.pixel_size
    if empty:
        image = (
            render(rng, [], row["light"], image.shape, pixel)
            if seed % 2
            else first_image(recording)
        )
    own, *others = (
        np.array([each.cell.centre + a.place for a in each.cell.adhesions])
        + rng.normal(0, LOAD_ERROR, (len(each.cell.adhesions), 2)) @ [1, 1j]
        for each in cells
    )
    box = (np.array([0, 0, *image.shape[::-1]]) - 0.5) * pixel
    found = find_outline(Picture(image, tuple(box)), own, others)
    if not isinstance(found, Shape):
        return row | {"doubt": found}
    turned = cells[0].rim / cells[0].axis
    return row | {
        "area": found.area / cells[0].area - 1,
        "length": found.length / np.ptp(turned.real) - 1,
        "width": found.width / np.ptp(turned.imag) - 1,
    }


def analysed(seed, folder):
    """Run a whole recording with default options, and return a row for each true cell."""
    recording, cells, image, row = draw(seed)
    tifffile.imwrite(
        movie := folder / f"{seed}.tif", recording.images, imagej=True, metadata={"axes": "TYX"}
    )
    tifffile.imwrite(picture := folder / f"{seed}-cell.tif", image.astype(np.float32))
    try:
        result = tfmseries.run(movie, cell_image=picture, workers=0, **recording.options)
    except tfmseries.InputError as error:
        return [row | {"refusal": str(error)} for _ in cells]
    table, rows = tfmseries.table(result, "cells"), []
    for cell in cells:
        away = (
            np.abs(table["centre_x"] + 1j * table["centre_y"] - cell.cell.centre)
            if len(table)
            else None
        )
        if away is None or away.min() > cell.cell.length / 4:
            rows.append(row)
            continue
        found, (axial, transverse) = table.loc[away.idxmin()], cell.pulls()
        rows.append(
            row
            | {
                "force": axial,
                "contractile": found["peak_contractile_force"] / cell.cell.contractile_force() - 1,
                "warned": any(
                    check.raised and check.code != "outline" for check in all_checks(result)
                ),
                "area": found["cell_area"] / cell.area - 1,
                "axial": found["peak_axial_force"] / axial - 1,
                "transverse": (found["peak_transverse_force"] - transverse) / axial,
            }
        )
    return rows


def within(errors):
    known = errors.dropna().abs()
    return (
        f"{(known <= 0.1).sum()} of {errors.size} within 10%, {(known > 0.1).sum()} further off, "
        f"{errors.isna().sum()} without a value; median error {known.median():.1%}, "
        f"largest {known.max():.0%}"
    )


def rows(folder, first=PUBLISHED):
    table = pd.DataFrame(map(outlined, range(first, first + PICTURES)))
    touching = table["bystander"] == "touching"
    for light, part in table[~touching].groupby("light", sort=False):
        yield f"area, {light}", within(part["area"])
    yield "area, with a neighbour that touches", within(table["area"][touching])
    for name in ("length", "width"):
        yield f"{name}, all pictures", within(table[name])
    empty = [outlined(seed, empty=True) for seed in range(first, first + EMPTY)]
    yield "outlines in pictures of no cell", f"{sum('area' in row for row in empty)} of {EMPTY}"
    runs = pd.DataFrame(row for n in range(first, first + RUNS) for row in analysed(n, folder))
    yield "area, whole runs", within(runs["area"])
    yield "axial force of a beat, whole runs", within(runs["axial"])
    yield "the same, in the runs without a warning", within(runs["axial"][runs["warned"].eq(False)])
    yield "contractile force of the same cells, for comparison", within(runs["contractile"])
    yield "transverse force, as a share of the axial one", within(runs["transverse"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        for line in rows(Path(place), int(sys.argv[1])):
            print(*line, sep=": ", flush=True)
