"""What copied frames, bands, a flash, rings and shaking look like."""

import cv2
import numpy as np
from matplotlib.figure import Figure

import tfmseries
from tfmseries.synthetic.ordinary.camera import with_fault
from tfmseries.synthetic.ordinary.recording import draw_recording

RECORDING = draw_recording("flawless", 4)
PEAK = RECORDING.truth.cells[0].timing.peak_frames[0]


def pictures():
    yield light()
    yield copies()
    yield shaking()


def light():
    ring = np.exp(-((np.hypot(*np.indices((17, 17)) - 8) - 4.5) ** 2))
    images = {
        "Bands of a pulsed lamp": with_fault(RECORDING, "bands").images[PEAK],
        "A dye that flashes": with_fault(RECORDING, "flash").images[PEAK - 5],
        "Beads that are rings": cv2.filter2D(1.0 * RECORDING.images[0], -1, ring),
    }
    figure = Figure((10, 2.1), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, 3), images.items(), strict=True):
        axes.imshow(image, "gray", vmax=np.quantile(image, 0.998), interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(name := "camera-light.png", dpi=110)
    return name


def copies():
    pull = 100 * RECORDING.courses[:60, 0]
    torn = pull.copy()
    torn[[12, 37]] = (pull[[12, 37]] + pull[[2, 17]]) / 2
    traces = {
        "Every image is saved twice": pull[::2].repeat(2),
        "The start is frozen": np.r_[[pull[24]] * 22, pull[22:]],
        "Two frames are torn": torn,
    }
    figure = Figure((10, 2.3), layout="constrained")
    for axes, (title, trace) in zip(
        figure.subplots(1, 3, sharey=True), traces.items(), strict=True
    ):
        axes.plot(pull, color="#c4ccd4", linewidth=4)
        axes.plot(trace, "o-", color="#1668a8", markersize=3, linewidth=1)
        axes.set(title=title, xlabel="Frame")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Force (% of the peak)")
    figure.savefig(name := "camera-copies.png", dpi=110)
    return name


def shaking():
    recording = draw_recording("flawless", 10)
    moved = tfmseries.run(with_fault(recording, "shaking").images, **recording.options)
    moved = moved["displacement"].isel(frame=recording.truth.cells[0].timing.peak_frames[0])
    fields = {
        "As tracked": (moved["ux"], moved["uy"]),
        "The shaking": (moved["shake_x"], moved["shake_y"]),
        "What is solved": (moved["ux"] - moved["shake_x"], moved["uy"] - moved["shake_y"]),
    }
    figure = Figure((10, 3.4), layout="constrained")
    for axes, (title, (u, v)) in zip(figure.subplots(1, 3), fields.items(), strict=True):
        axes.quiver(moved["x"], moved["y"], u, v, angles="xy", scale_units="xy", scale=0.025)
        axes.set(title=title, xticks=[], yticks=[], aspect=1, yinverted=True)
    figure.savefig(name := "camera-shaking.png", dpi=110)
    return name
