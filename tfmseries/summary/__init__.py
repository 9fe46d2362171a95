"""A store in plain words, for the terminal, the dashboard and the report."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.result import Result
from tfmseries.summary.beats import beat_lines
from tfmseries.summary.calcium import calcium_lines
from tfmseries.summary.cells import cell_lines
from tfmseries.summary.main import main_lines
from tfmseries.summary.stress import stress_lines
from tfmseries.wording import Lines, counted, number, quantity


def describe(store: Result | xr.DataTree) -> Lines:
    """Say what was read, with which calibration, and what was found."""
    result = Result.of(store)
    lines: Lines = []
    if not result.complete:
        lines.append(("Unfinished", "To finish it, run the command that started it again."))
    if result.tracked:
        lines += _input_lines(result.displacement, result.tree.attrs["inputs"])
    if result.solved:
        parts = _traction_lines, _prior_lines, _image_lines, cell_lines, stress_lines, beat_lines
        lines += [line for part in (*parts, calcium_lines) for line in part(result)]
    return lines


def _input_lines(displacement: xr.Dataset, inputs: Iterable[str]) -> Lines:
    attrs = displacement.attrs
    return [
        ("Input", f"{', '.join(inputs)}: {attrs['description']}"),
        *(("Calibration", line) for line in attrs["calibration"]),
        *_drift_lines(displacement),
        *_optics_lines(displacement),
        *_replaced_lines(displacement),
        *_stray_lines(displacement),
        *(("Note", note) for note in attrs["notes"]),
    ]


def _replaced_lines(displacement: xr.Dataset) -> Lines:
    if "replaced" not in displacement or not (count := int(displacement["replaced"].sum())):
        return []
    return [
        ("Note", f"{count} vectors were filled in by the tool that tracked them, and are kept.")
    ]


def _stray_lines(displacement: xr.Dataset) -> Lines:
    if not (count := displacement.attrs.get("strays")):
        return []
    return [("Note", f"Left out: {counted(count, 'stray vector')}. --keep-strays uses them.")]


def _drift_lines(displacement: xr.Dataset) -> Lines:
    if "drift_x" not in displacement:
        return []
    drift = np.hypot(displacement["drift_x"].values, displacement["drift_y"].values)
    lines = [
        (
            "Drift",
            f"The stage moved by up to {_length(np.nan_to_num(drift).max())}, which is removed.",
        )
    ]
    if "reference_shift_x" in displacement:
        shift = math.hypot(*(float(displacement[f"reference_shift_{axis}"]) for axis in "xy"))
        lines.append(
            (
                "Drift",
                f"The first frame lies {_length(shift)} from the reference, which is removed too.",
            )
        )
    return lines


def _length(micrometres: float) -> str:
    return f"{number(round(micrometres, 3))} um"


def _optics_lines(displacement: xr.Dataset) -> Lines:
    if "rotation" not in displacement:
        return []
    scale, angle = (
        values[np.nan_to_num(np.abs(values)).argmax()]
        for values in (displacement[name].values for name in ("scale_change", "rotation"))
    )
    return [
        (
            "Optics",
            f"The images' scale changed by up to {scale:+z.3%}, and they turned by up to "
            f"{angle:+z.3f} degrees. Both are removed.",
        )
    ]


def _traction_lines(result: Result) -> Lines:
    traction, options = result.per_frame, result.settings.solving
    x, gel = result.mesh.x, options.gel
    counts = [(result.count(state), state.name.lower()) for state in Status]
    mesh = f"a map of {x.size} x {traction.sizes['y']} points that are {x[1] - x[0]:.4g} um apart"
    depth = f"{gel.thickness:g} um thick" if gel.thickness else "taken as infinitely thick"
    modulus = quantity(gel.young_modulus or np.nan, "Pa")
    lines = [
        ("Gel", f"Young's modulus {modulus}, Poisson's ratio {gel.poisson:g}, {depth}"),
        ("Beads", _bead_depth(result)),
        ("Method", f"{options.method.method}, on {mesh}"),
        *(("Note", note) for note in traction.attrs.get("notes", [])),
        ("Frames", ", ".join(f"{n} {name.replace('_', ' ')}" for n, name in counts if n)),
        *main_lines(result),
    ]
    for name, declared in sorted(
        schema.TRACTION.items(), key=lambda row: (row[0] != "contractile_force", not row[1].leading)
    ):
        if declared.summarised and name in traction and result.applies(declared):
            span = _span(result.overall.trusted_values(name), declared.units)
            lines.append((declared.summarised, span + _remark(name, result)))
    return lines


def _bead_depth(result: Result) -> str:
    """Say where the beads were taken to lie, and how that is known."""
    given, place = result.settings.solving.gel.bead_depth, result.bead_depth.in_words()
    if interval := result.bead_depth_interval:
        low, high = interval
        return (
            f"{place}, found from the data (95% interval of the mean: {low:.2g} to {high:.2g} um)"
        )
    if given == "auto":
        return f"taken to lie {place}, since the data do not tell" if result.complete else "sought"
    return f"taken to lie {place} (see --bead-depth)" if given is None else f"{place}, as given"


def _remark(name: str, result: Result) -> str:
    """Say what a reader must know of a read-out, to follow its range."""
    overall = result.overall
    if schema.TRACTION[name].inflated:
        if result.masked:
            return " in the mask"
        if result.summed_over == "cells":
            return " in the cells' regions. Noise inflates it."
        return " over the whole field. Noise inflates it, less so with --mask."
    if name == "noise_std":
        shared = result.noise_inflation
        sharing = f". Neighbouring vectors share it, so {shared:.1f} of them count as one."
        return f" ({result.per_frame.attrs['noise']})" + (sharing if shared > 1 else "")
    remarks = []
    if schema.TRACTION[name].leading and len(result.regions) > 1:
        remarks.append(f"sum of {len(result.regions)} cells")
    if np.isfinite(std := overall.at_peak(f"{name}_std")):
        remarks.append(f"sd {number(float(f'{std:.2g}'))} at the peak")
    if name == "contractile_moment":
        remarks.append("negative when contracting")
    return f" ({'; '.join(remarks)})" if remarks else ""


def _prior_lines(result: Result) -> Lines:
    if "length" not in (prior := result.group("prior")):
        return []
    count = int(np.isfinite(prior["lambda_l2"]).sum())
    parts = f"{counted(count, 'pattern')} of traction (components)"
    length = _span(prior["length"].values.ravel(), schema.PRIOR["length"].units)
    return [("Learned", f"The movie holds {parts}, smooth over {length}.")]


def _image_lines(result: Result) -> Lines:
    if not (count := result.group("image_fit").sizes.get("component")):
        return []
    parts = f"{counted(count, 'pattern')} of traction (components)"
    alone = counted(int(np.nansum(result.overall.trace("own_fit"))), "frame")
    return [("Fitted", f"{parts}, and {alone} fitted alone")]


def _span(values: Floats, unit: str) -> str:
    """Give the range of the finite values, with their unit."""
    if not (finite := values[np.isfinite(values)]).size:
        return "none"
    ends = dict.fromkeys(number(end) for end in (finite.min(), finite.max()))
    return " to ".join(ends) + ("" if unit == "1" else f" {unit}")
