"""Every stored variable, declared once. The store's layout and its manual page follow from this."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.geometry import Sites
from tfmseries.status import Reason, Status
from tfmseries.store.schema.beats import BEATS, RHYTHM, TWITCH
from tfmseries.store.schema.calcium import CALCIUM, CALCIUM_READOUTS, TRANSIENTS
from tfmseries.store.schema.pictures import PICTURE_KINDS, PICTURES
from tfmseries.store.schema.shapes import OUTLINES, SHAPE, SHAPED_FORCES
from tfmseries.store.schema.stress import PAIRS, STRESS, STRESSES, TENSOR, WAVE
from tfmseries.store.schema.variable import SITE, Section, Variable

__all__ = [
    "BEATS",
    "PAIRS",
    "PICTURE_KINDS",
    "RHYTHM",
    "SHAPE",
    "SHAPED_FORCES",
    "STRESSES",
    "TENSOR",
    "TWITCH",
    "Section",
    "Variable",
]

FORMAT_VERSION = 1
LEDGER = "stages"  # the group in which a run keeps its stages' records; it holds no result

_FRAME = ("frame",)
_FIELD = ("frame", SITE)
_CUBE = ("frame", "y", "x")
_OF_SPOT = ("frame", "spot")
_CURVE = ("frame", "trial")


COORDINATES = {
    "frame": Variable(_FRAME, "1", "frame number, from 0", "int64"),
    "time": Variable(_FRAME, "s", "time since the recording's first frame, where known"),
    "x": Variable(("x",), "um", "position to the right of the first pixel's centre"),
    "y": Variable(("y",), "um", "position below the first pixel's centre"),
    "beat": Variable(("beat",), "1", "number of the beat, from 0", "int64"),
    "cell": Variable(("cell",), "1", "number of the cell, from 1", "int64"),
    "lag": Variable(("lag",), "s", "time since half of the upstroke"),
}

_STATUS = Variable(_FRAME, "1", "what became of the frame", "int8", Status)
_REASON = Variable(_FRAME, "1", "why a frame is doubtful or failed", "int8", Reason)

DISPLACEMENT = {
    "ux": Variable(_FIELD, "um", "displacement from relaxed to loaded, to the right"),
    "uy": Variable(_FIELD, "um", "displacement from relaxed to loaded, downward"),
    "tracking_error": Variable(_FIELD, "um", "the tracker's estimate of its error", "float32"),
    "spot_x": Variable(("spot",), "um", "place of a bead, or of a few that overlap, when relaxed"),
    "spot_y": Variable(("spot",), "um", "place of a bead, or of a few that overlap, when relaxed"),
    "spot_ux": Variable(_OF_SPOT, "um", "displacement of that spot, to the right", "float32"),
    "spot_uy": Variable(_OF_SPOT, "um", "displacement of that spot, downward", "float32"),
    "spot_error": Variable(_OF_SPOT, "um", "the tracker's estimate of its error", "float32"),
    "in_field": Variable(
        ("y", "x"), "1", "0 where the image has no light or no beads; absent if all has", "int8"
    ),
    "drift_x": Variable(_FRAME, "um", "stage drift since the first frame, removed from ux"),
    "drift_y": Variable(_FRAME, "um", "stage drift since the first frame, removed from uy"),
    "reference_shift_x": Variable(
        (), "um", "how far the first frame lies to the right of the reference"
    ),
    "reference_shift_y": Variable((), "um", "how far the first frame lies below the reference"),
    "scale_change": Variable(
        _FRAME, "1", "how much larger the frame is than the reference; ux and uy still hold it"
    ),
    "rotation": Variable(
        _FRAME, "degree", "how far the frame is turned, from x towards y; ux and uy still hold it"
    ),
    "shake_x": Variable(
        _FIELD, "um", "what a vibrating stage adds to ux, which still holds it", "float32"
    ),
    "shake_y": Variable(
        _FIELD, "um", "what a vibrating stage adds to uy, which still holds it", "float32"
    ),
    "sharpness": Variable(_FRAME, "1", "the beads' width in the reference, over that in the frame"),
    "strain": Variable(_FRAME, "1", "the largest strain that the tracker met"),
    "replaced": Variable(_FRAME, "1", "vectors that the tracking tool interpolated", "int32"),
    "noise_sample": Variable(_FRAME, "um", "standard deviation of the file's own noise sample"),
    "picture": Variable(("row", "column"), "1", "the flattened reference, for display", "uint8"),
    "source_frame": Variable(_FRAME, "1", "the frame's number in the whole recording", "int64"),
    "noise_region": Variable(_FIELD, "1", "1 where the noise was measured", "int8"),
    "stray": Variable(_FIELD, "1", "1 where a stray vector is left out; absent if none is", "int8"),
    "reason": _REASON,
    "status": _STATUS,
}

# Each has its formula in `readouts.forces`.
FORCES = {
    "strain_energy": Variable(
        _FRAME,
        "fJ",
        "elastic energy that the cell stores in the gel",
        label="Strain energy",
        plotted=True,
        summarised="Strain energy",
        compared=Section.RECORDING,
        over_frames="max",
    ),
    "total_force": Variable(
        _FRAME,
        "nN",
        "sum of traction magnitudes; noise inflates it",
        label="Total force",
        plotted=True,
        summarised="Total force",
        compared=Section.RECORDING,
        over_frames="max",
        inflated=True,
    ),
    "contractile_moment": Variable(
        _FRAME,
        "nN um",
        "net moment; negative when contracting",
        label="Contractile moment",
        plotted=True,
        summarised="Moment",
        compared=Section.RECORDING,
        over_frames="median",
        leading=True,
        downward=True,
    ),
    "contractile_force": Variable(
        _FRAME,
        "nN",
        "pull towards the cell's centre; positive when contracting",
        label="Contractile force",
        plotted=True,
        summarised="Contractile force",
        compared=Section.RECORDING,
        over_frames="max",
        leading=True,
    ),
    "contraction_axis": Variable(
        _FRAME, "degree", "axis of contraction, from x towards y", label="Contraction axis"
    ),
    "force_imbalance": Variable(_FRAME, "1", "net force over total force", label="Force imbalance"),
    "peak_traction": Variable(
        _FRAME,
        "Pa",
        "largest traction magnitude",
        label="Peak traction",
        summarised="Peak traction",
        compared=Section.RECORDING,
        over_frames="max",
    ),
}

FORCE_STDS = {
    f"{name}_std": Variable(
        _FRAME, FORCES[name].units, f"standard deviation of {name} under the measured noise"
    )
    for name in ("contractile_force", "contractile_moment")
}

PER_AREA = {
    "mean_traction": Variable(
        _FRAME,
        "Pa",
        "mean traction magnitude; only for a monolayer",
        label="Mean traction",
        plotted=True,
        summarised="Mean traction",
        compared=Section.RECORDING,
        over_frames="median",
    ),
    "energy_density": Variable(
        _FRAME,
        "fJ um-2",
        "strain energy per area; only for a monolayer",
        label="Energy per area",
        summarised="Energy per area",
        compared=Section.RECORDING,
        over_frames="median",
    ),
}

TRACTION = {
    "tx": Variable(_CUBE, "Pa", "traction of the cell on the gel, to the right", "float32"),
    "ty": Variable(_CUBE, "Pa", "traction of the cell on the gel, downward", "float32"),
    "tx_std": Variable(_CUBE, "Pa", "standard deviation of the error of tx", "float32"),
    "ty_std": Variable(_CUBE, "Pa", "standard deviation of the error of ty", "float32"),
    "mask": Variable(_CUBE, "1", "1 inside the cell's mask", "int8"),
    "lambda_l2": Variable(
        _FRAME,
        "1",
        "L2 regularisation parameter; infinite at rest",
        label="λ",
        plotted=True,
        summarised="Lambda L2",
        compared=Section.FIT,
        over_frames="median",
    ),
    "lambda_l1": Variable(
        _FRAME,
        "um",
        "L1 regularisation parameter",
        label="λ₁",
        plotted=True,
        summarised="Lambda L1",
        compared=Section.FIT,
        over_frames="median",
    ),
    "alpha": Variable(_FRAME, "um-2", "prior precision of the standardised traction"),
    "beta": Variable(_FRAME, "um-2", "noise precision, 1 / (noise_std² × noise_inflation)"),
    "noise_std": Variable(
        _FRAME,
        "um",
        "standard deviation of the displacement noise",
        label="Noise",
        plotted=True,
        summarised="Noise",
        compared=Section.FIT,
        over_frames="median",
    ),
    "noise_inflation": Variable(
        _FRAME,
        "1",
        "the noise's power at long wavelengths, over that of independent noise",
        label="Noise inflation",
        over_frames="median",
    ),
    "log_evidence": Variable(_FRAME, "1", "natural logarithm of the evidence"),
    "trial_lambda": Variable(_CURVE, "1", "values of lambda around the best", "float32"),
    "trial_evidence": Variable(
        _CURVE, "1", "log evidence there, less its maximum; gaps imputed", "float32"
    ),
    "effective_parameters": Variable(_FRAME, "1", "number of values that the data determine"),
    "residual_rms": Variable(_FRAME, "um", "measured less fitted displacement, per component"),
    "resolution": Variable(
        _FRAME,
        "um",
        "width at half height of the spot that a point force on an adhesion gives",
        label="Resolution",
        summarised="Resolution",
        compared=Section.FIT,
        over_frames="median",
    ),
    "own_fit": Variable(
        _FRAME, "1", "1 where a frame was fitted on its own, not only as components"
    ),
    **FORCES,
    **FORCE_STDS,
    **PER_AREA,
    **STRESSES,
    "reason": _REASON,
    "status": _STATUS,
    **SHAPED_FORCES,
    **{name: replace(each, dims=()) for name, each in SHAPE.items()},
}


_OF_CELL = ("frame", "cell")

CELLS = {
    "label": Variable(_CUBE, "1", "the cell's number within its region, and 0 elsewhere", "int16"),
    "cut_off": Variable(("cell",), "1", "1 where the cell reaches beyond the field", "int8"),
    "beat_rate": Variable(("cell",), "Hz", "the cell's own rate"),
    "centre_x": Variable(_OF_CELL, "um", "centroid of the region"),
    "centre_y": Variable(_OF_CELL, "um", "centroid of the region"),
    "area": Variable(_OF_CELL, "um2", "of the region, which is larger than the cell"),
    **{name: replace(each, dims=_OF_CELL) for name, each in (FORCES | FORCE_STDS).items()},
    **{name: replace(each, dims=_OF_CELL) for name, each in SHAPED_FORCES.items()},
    **SHAPE,
}

CELL_BEATS = {"cell": Variable(("beat",), "1", "number of the cell that beat", "int64"), **BEATS}

_PATTERN = ("component", "y", "x")

PRIOR = {
    "length": Variable((), "um", "correlation length of the Matern-3/2 prior"),
    "envelope": Variable(("y", "x"), "1", "prior variance by place, over its mean"),
    "course": Variable(("frame", "component"), "1", "each component in time, of unit length"),
    **{name: replace(TRACTION[name], dims=_PATTERN) for name in ("tx", "ty", "tx_std", "ty_std")},
    **{name: replace(TRACTION[name], dims=_PATTERN[:1]) for name in ("lambda_l2", "noise_std")},
    "displacement": Variable(("component", "value"), "um", "ux, then uy, at the sites in use"),
}

IMAGE_FIT = {
    "template": Variable(("row", "column"), "1", "the relaxed gel's image", "float32"),
    "course": Variable(("frame", "component"), "1", "each component in time, as tracked"),
    **{name: PRIOR[name] for name in ("tx", "ty", "tx_std", "ty_std")},
    **{name: replace(DISPLACEMENT[name], dims=_PATTERN) for name in ("ux", "uy")},
    "resolution": Variable(_PATTERN[:1], "um", TRACTION["resolution"].meaning),
}

SPOT_PLACES = ("spot_x", "spot_y")
SHAKE = ("shake_x", "shake_y")
SPOT_VECTORS = ("spot_ux", "spot_uy", "spot_error")

# What stays with `displacement` when a store is the input of another run.
CARRIED = (
    "replaced",
    "noise_sample",
    "tracking_error",
    "drift_x",
    "drift_y",
    "sharpness",
    "strain",
    "reason",
)
CARRIED_WHOLE = ("picture", "reference_shift_x", "reference_shift_y", "in_field")
CARRIED_ATTRS = (
    "image_shape",
    "acquired_shape",
    "recorded_frames",
    "window",
    "step",
    "reference_kind",
    "imported_window",
    "filled_gel_bead_size_um",
    "pixel_aspect",
    "picture_box_um",
    "interleaved",
)

GROUPS = {
    "displacement": DISPLACEMENT,
    "traction": TRACTION,
    "beats": BEATS | CALCIUM_READOUTS,
    "twitch": TWITCH,
    "cells": CELLS,
    "cell_beats": CELL_BEATS | CALCIUM_READOUTS,
    "outlines": OUTLINES,
    "stress": STRESS,
    "wave": WAVE,
    "calcium": CALCIUM,
    "transients": TRANSIENTS,
    "prior": PRIOR,
    "image_fit": IMAGE_FIT,
    "pictures": PICTURES,
}


def coordinates(
    sites: Sites, frames: int | None = None, time: Floats | None = None
) -> dict[str, xr.Variable]:
    """The coordinates of a group, with their attributes."""
    values: dict[str, Any] = {"x": sites.x, "y": sites.y, "time": time}
    values["frame"] = None if frames is None else np.arange(frames)
    on_beads = () if sites.gridded else ("x", "y")
    return {
        name: xr.Variable(
            "bead" if name in on_beads else declared.dims, values[name], declared.attrs
        )
        for name, declared in COORDINATES.items()
        if values.get(name) is not None
    }


def displacement_dataset(sites: Sites, field: Floats, time: Floats | None = None) -> xr.Dataset:
    """Label a field `[frame, component, site]` in µm."""
    variables = {
        name: (
            DISPLACEMENT[name].dims_on(sites),
            field[:, component].reshape(-1, *sites.shape),
            DISPLACEMENT[name].attrs,
        )
        for component, name in enumerate(("ux", "uy"))
    }
    return xr.Dataset(variables, coordinates(sites, len(field), time))
