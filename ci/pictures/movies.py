"""What good and bad movies look like."""

from dataclasses import replace

import cv2
import numpy as np
from matplotlib.figure import Figure

from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.faults import Faults
from tfmseries.synthetic.twitch import beating


def pictures():
    yield beads()
    yield frame_rates()


def beads():
    good = replace(beating_movie(1, (120, 120)), photons=400, background=100)
    grey = np.uint8(np.clip(good.frame(0) / 4, 0, 255))
    images = {
        "Good": good.frame(0),
        "Too few beads": replace(good, area_per_bead=600).frame(0),
        "Out of focus": replace(good, faults=Faults(defocus={0: 2.5})).frame(0),
        "Saturated": replace(good, photons=6000, faults=Faults(saturation=1000)).frame(0),
        "Saved as JPEG": 4.0 * cv2.imdecode(cv2.imencode(".jpg", grey, [1, 8])[1], 0),
    }
    figure = Figure((10, 2.3), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, 5), images.items(), strict=True):
        axes.imshow(image[25:95, 25:95], "gray", vmin=100, vmax=900, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(name := "beads.png", dpi=110)
    return name


def frame_rates():
    figure, smooth = Figure((10, 2.3), layout="constrained"), np.linspace(0, 0.8, 400)
    for axes, rate in zip(figure.subplots(1, 3, sharey=True), (50, 15, 5), strict=True):
        times = np.arange(0, 0.801, 1 / rate)
        axes.plot(smooth, 100 * beating(smooth, 1.0, 0.15), color="#c4ccd4", linewidth=4)
        axes.plot(times, 100 * beating(times, 1.0, 0.15), "o-", color="#1668a8", markersize=4)
        axes.set(title=f"{rate} frames a second", xlabel="Time (s)")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Force (% of the peak)")
    figure.savefig(name := "frame-rate.png", dpi=110)
    return name
