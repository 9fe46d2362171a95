"""A store in plain words, for the terminal, the dashboard and the report."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from tfmseries.options.solving import SolvingOptions
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.reading import has_group, stored_settings
from tfmseries.summary.beats import beat_lines
from tfmseries.summary.cells import cell_lines
from tfmseries.summary.stress import stress_lines
from tfmseries.wording import Lines, counted, number, quantity


def describe(tree: xr.DataTree) -> Lines:
    """What was read, with which calibration, and what was found."""
    lines: Lines = []
    if not tree.attrs["complete"]:
        lines.append(("Unfinished", "To finish it, run the command that started it again."))
    if has_group(tree, "displacement"):
        lines += _input_lines(tree["displacement"].to_dataset(), tree.attrs["inputs"])
    if has_group(tree, "traction"):
        lines += _traction_lines(tree["traction"].to_dataset(), stored_settings(tree).solving)
        lines += (
            _prior_lines(tree)
            + _image_lines(tree)
            + cell_lines(tree)
            + stress_lines(tree)
            + beat_lines(tree)
        )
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
        (
            "Note",
            f"{count} vectors were filled in by the tool that tracked them, and are kept.",
        )
    ]


def _stray_lines(displacement: xr.Dataset) -> Lines:
    if not (count := displacement.attrs.get("strays")):
        return []
    return [
        (
            "Note",
            f"Left out: {counted(count, 'stray vector')}. --keep-strays uses them.",
        )
    ]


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


def _traction_lines(traction: xr.Dataset, options: SolvingOptions) -> Lines:
    status, x, gel = traction["status"].values, traction["x"].values, options.gel
    counts = [(int((status == state).sum()), state.name.lower()) for state in Status]
    mesh = f"a map of {x.size} x {traction.sizes['y']} points that are {x[1] - x[0]:.4g} um apart"
    depth = f"{gel.thickness:g} um thick" if gel.thickness else "taken as infinitely thick"
    modulus = quantity(gel.young_modulus or np.nan, "Pa")
    lines = [
        (
            "Gel",
            f"Young's modulus {modulus}, Poisson's ratio {gel.poisson:g}, {depth}",
        ),
        ("Method", f"{options.method.method}, on {mesh}"),
        *(("Note", note) for note in traction.attrs.get("notes", [])),
        ("Frames", ", ".join(f"{n} {name.replace('_', ' ')}" for n, name in counts if n)),
    ]
    layer = traction.attrs.get("summed_over") == "layer"  # which has no centre to pull towards
    return lines + [
        (declared.summarised, f"{_span(traction[name])}{_remark(name, traction)}")
        for name, declared in sorted(schema.TRACTION.items(), key=lambda row: not row[1].leading)
        if declared.summarised and name in traction and not (layer and declared.leading)
    ]


def _remark(name: str, traction: xr.Dataset) -> str:
    if schema.TRACTION[name].inflated:
        if "mask" in traction:
            return " in the mask"
        if traction.attrs.get("summed_over") == "cells":
            return " in the cells' regions. Noise inflates it."
        return " over the whole field. Noise inflates it, less so with --mask."
    if (
        name == "noise_std"
        and "noise_inflation" in traction
        and (shared := float(traction["noise_inflation"].max())) > 1
    ):
        sharing = f"Neighbouring vectors share it, so {shared:.1f} of them count as one."
        return f" ({traction.attrs['noise']}). {sharing}"
    known = {
        "noise_std": traction.attrs["noise"],
        "contractile_moment": "negative when contracting",
    }
    remarks = [known[name]] if name in known else []
    if f"{name}_std" in traction:
        peak = np.nan_to_num(np.abs(traction[name].values)).argmax()
        if np.isfinite(std := traction[f"{name}_std"].values[peak]):
            remarks.insert(0, f"sd {number(float(f'{std:.2g}'))} at the peak")
    return f" ({'; '.join(remarks)})" if remarks else ""


def _prior_lines(tree: xr.DataTree) -> Lines:
    if "prior" not in tree.children or "length" not in (prior := tree["prior"].dataset):
        return []
    count = int(np.isfinite(prior["lambda_l2"]).sum())
    parts = f"{counted(count, 'pattern')} of traction (components)"
    return [("Learned", f"The movie holds {parts}, smooth over {_span(prior['length'])}.")]


def _image_lines(tree: xr.DataTree) -> Lines:
    if "image_fit" not in tree.children or not (count := tree["image_fit"].sizes["component"]):
        return []
    alone = counted(int(np.nansum(tree["traction"].dataset["own_fit"].values)), "frame")
    return [
        (
            "Fitted",
            f"{counted(count, 'pattern')} of traction (components), and {alone} fitted alone",
        )
    ]


def _span(variable: xr.DataArray) -> str:
    """The range of a variable's finite values, with its unit."""
    values = variable.values
    if not (finite := values[np.isfinite(values)]).size:
        return "none"
    ends = dict.fromkeys(number(end) for end in (finite.min(), finite.max()))
    unit = variable.attrs["units"]
    return " to ".join(ends) + ("" if unit == "1" else f" {unit}")
