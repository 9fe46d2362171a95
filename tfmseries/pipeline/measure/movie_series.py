"""A bead movie as a displacement series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfmseries import limits
from tfmseries.arrays import Block
from tfmseries.checks.check import Check
from tfmseries.checks.movies import bead_shape_checks, bead_width_checks
from tfmseries.errors import InputError
from tfmseries.geometry import Sites
from tfmseries.io.movies.layout import bead_elongation
from tfmseries.io.movies.movie import Movie
from tfmseries.io.pictures import for_display
from tfmseries.io.series import Series
from tfmseries.options.reading import InputOptions
from tfmseries.pipeline.measure.bead_movie import BeadMovie
from tfmseries.pipeline.measure.reference import Reference
from tfmseries.status import Reason
from tfmseries.store import schema
from tfmseries.tracking.flattening import Flattener
from tfmseries.tracking.lattice import Lattice
from tfmseries.tracking.spots import Spots
from tfmseries.tracking.tracker import Tracker
from tfmseries.wording import counted

_EXTRAS = ("tracking_error", "drift_x", "drift_y", "sharpness", "strain")
_HALF_HEIGHT = 2.355  # a Gaussian's width at half its height, in standard deviations


def tracked_series(beads: BeadMovie, reference: Reference, options: InputOptions) -> Series:
    """Return the series whose frames are tracked against `reference` when they are read."""
    movie, chosen, pixel_size = beads.movie, beads.chosen, beads.pixel_size
    notes, checks = movie.remarks(options)
    step = beads.options.step or reference.window // 2
    tracker = _tracker(reference, step)
    (left, top), lattice = beads.origin, tracker.lattice
    sites = Sites(left + lattice.x * pixel_size, top + lattice.y * pixel_size, gridded=True)
    rows, columns = movie.framing.whole
    part = f", cropped to {crop}" if (crop := beads.options.image_crop) else ""
    attrs = {"image_shape": (rows, columns), "recorded_frames": len(movie)} | _layout(beads)
    if not any(check.code == "placeholder_calibration" for check in checks):
        checks += (*_pixel_checks(beads, reference.flattener),)
    attrs |= {"window": reference.window, "step": step, "reference_kind": reference.kind}
    if reference.at_many_depths:
        attrs["filled_gel_bead_size_um"] = reference.flattener.bead_size * pixel_size
    if movie.header.acquired_shape:
        attrs["acquired_shape"] = movie.header.acquired_shape
    movie.close()
    return Series(
        f"{counted(len(chosen), 'frame')} of {columns} x {rows} pixels{part}, tracked to {sites} "
        f"(window {reference.window} px, step {step} px)",
        sites,
        np.array(chosen),
        beads.calibration.of_frames(chosen),
        _Tracking(movie, tracker, chosen, beads.torn, pixel_size, reference.frame),
        (*_EXTRAS, *(schema.SPOT_VECTORS if tracker.spots else ())),
        notes=(*notes, *beads.notes, *reference.notes),
        checks=(*checks, *beads.checks, *reference.checks),
        attrs=attrs,
        whole=_without_frames(reference, tracker, beads),
        seconds_per_frame=beads.seconds_per_frame,
        verb="Tracking",
    )


def _pixel_checks(beads: BeadMovie, flattener: Flattener) -> list[Check]:
    """Judge the pixels' size by the beads, and their shape too unless it is known."""
    checks = bead_width_checks(_HALF_HEIGHT * flattener.bead_size, beads.pixel_size)
    if beads.options.pixel_height is None and beads.movie.framing.aspect == 1:
        image = beads.movie.frame(beads.chosen[0])
        checks += bead_shape_checks(bead_elongation(image, flattener))
    return checks


def _layout(beads: BeadMovie) -> dict[str, Any]:
    """Return the attributes that relate the tracked frames to the file's images, if they differ."""
    framing, attrs = beads.movie.framing, dict[str, Any]()
    if not framing.is_whole:
        edges = (np.array([0, 0, *framing.shape[::-1]]) - 0.5) * beads.pixel_size
        attrs["picture_box_um"] = (edges + np.tile(beads.origin, 2)).tolist()
    if framing.aspect != 1:
        attrs["pixel_aspect"] = framing.aspect
    if beads.options.interleaved:
        attrs["interleaved"] = beads.options.interleaved
    return attrs


def _without_frames(reference: Reference, tracker: Tracker, beads: BeadMovie) -> Block:
    """Return the stored variables that hold for the whole movie."""
    pixel_size = beads.pixel_size
    whole = {"picture": for_display(reference.flat.image)}
    whole["reference_shift_x"], whole["reference_shift_y"] = reference.shift * pixel_size
    if not tracker.in_field.all():
        whole["in_field"] = tracker.in_field
    if tracker.spots:
        places = tracker.spots.places * pixel_size + np.array(beads.origin)[:, None]
        whole.update(zip(schema.SPOT_PLACES, places, strict=True))
    return whole


def _tracker(reference: Reference, step: int) -> Tracker:
    window, image = reference.window, reference.flat.image
    lattice = Lattice.over(image.shape, window, step).on(np.isfinite(image), window / 4)
    limits.check(
        f"--step {step}", lattice.x.size * lattice.y.size, limits.VECTORS, "vectors a frame"
    )
    if min(lattice.shape) < 3:
        raise InputError(f"--step {step} leaves fewer than 3 windows across. Give a smaller one.")
    spots = Spots.of(image, reference.flattener.bead_size, lattice)
    return Tracker(reference.flat, reference.flattener, lattice, window, spots)


@dataclass(frozen=True, eq=False)
class _Tracking:
    movie: Movie
    tracker: Tracker
    chosen: Sequence[int]
    torn: frozenset[int]
    pixel_size: float
    reference_frame: int | None

    def __call__(self, frames: range) -> Block:
        numbers = self.chosen[frames.start : frames.stop]
        sound = iter(
            self.tracker.track_run(self.movie.frame(n) for n in numbers if n not in self.torn)
        )
        torn = self.tracker.failed(Reason.TORN_IMAGE)
        tracked = [torn if number in self.torn else next(sound) for number in numbers]
        field = np.array([each.field for each in tracked], float) * self.pixel_size
        drift = np.array([each.drift for each in tracked]) * self.pixel_size
        spots = np.full((3, len(tracked), len(self.tracker.spots or ())), np.nan)
        for frame, each in enumerate(tracked):
            if each.spots is not None:
                spots[:, frame] = each.spots * self.pixel_size
        if self.reference_frame is not None and self.reference_frame in numbers:
            own = numbers.index(self.reference_frame)
            field[own] = spots[:2, own] = 0
        return dict(zip(schema.SPOT_VECTORS, spots, strict=True)) | {
            "ux": field[:, 0],
            "uy": field[:, 1],
            "tracking_error": np.array([each.error for each in tracked]) * self.pixel_size,
            "drift_x": drift[:, 0],
            "drift_y": drift[:, 1],
            "sharpness": [each.sharpness for each in tracked],
            "strain": [each.strain for each in tracked],
            "reason": [each.fault for each in tracked],
        }
