"""A store in plain words, for the terminal, the dashboard and the report."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from tfmseries.arrays import Ints
from tfmseries.status import EXPLANATIONS, Status

Lines = list[tuple[str, str]]  # a topic, and what there is to say on it


def describe(tree: xr.DataTree) -> Lines:
    """What was read, with which calibration, and what was found."""
    lines: Lines = []
    if not tree.attrs["complete"]:
        lines.append(("Unfinished", "run the command that started it again to finish it"))
    if has_group(tree, "displacement"):
        lines += _input_lines(tree["displacement"].to_dataset(), tree.attrs["inputs"])
    if has_group(tree, "traction"):
        lines += _traction_lines(tree["traction"].to_dataset(), tree.attrs["settings"])
        lines += _prior_lines(tree) + _beat_lines(tree)
    return lines


def has_group(tree: xr.DataTree, name: str) -> bool:
    """Whether a group is laid out; an unfinished store may lack it."""
    return name in tree.children and "status" in tree[name].variables


def cautions(tree: xr.DataTree) -> list[str]:
    """The run's warnings, and its doubtful and failed frames."""
    found = [text for group in tree.children.values() for text in group.attrs.get("warnings", [])]
    if has_group(tree, "traction") and _noise_follows_the_cell(tree["traction"].dataset):
        found.append(
            "The measured noise more than doubles when the cell pulls, so part of the pull is "
            "taken for noise and traction comes out low. Give a --noise-region further from the "
            "cell, or --noise-std."
        )
    status, reason = _outcomes(tree)
    for code, explanation in EXPLANATIONS.items():
        for state in (Status.DOUBTFUL, Status.FAILED):
            if (frames := np.flatnonzero((reason == code) & (status == state))).size:
                found.append(f"{_frames(frames.tolist())} {state.name.lower()}: {explanation}.")
    return found


def _noise_follows_the_cell(traction: xr.Dataset) -> bool:
    noise, energy = traction["noise_std"].values, traction["strain_energy"].values
    usable = (noise > 0) & np.isfinite(energy)
    noise, some = noise[usable][np.argsort(energy[usable])], int(usable.sum()) // 8
    return bool(some and np.median(noise[-some:]) > 2 * np.median(noise[: 3 * some]))


def any_failed(tree: xr.DataTree) -> bool:
    return bool((_outcomes(tree)[0] == Status.FAILED).any())


def _outcomes(tree: xr.DataTree) -> tuple[Ints, Ints]:
    """Each frame's status and reason, from the last stage that there is."""
    for name in ("traction", "displacement"):
        if has_group(tree, name):
            group = tree[name].dataset
            return group["status"].values, group["reason"].values
    return np.zeros(0, int), np.zeros(0, int)


def _frames(numbers: list[int]) -> str:
    shown = ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")
    return f"Frame {shown}" if len(numbers) == 1 else f"{len(numbers)} frames ({shown})"


def _input_lines(displacement: xr.Dataset, inputs: Iterable[str]) -> Lines:
    attrs = displacement.attrs
    return [
        ("Input", f"{', '.join(inputs)}: {attrs['description']}"),
        *(("Calibration", line) for line in attrs["calibration"]),
        *_drift_lines(displacement),
        *_replaced_lines(displacement),
        *(("Note", note) for note in attrs["notes"]),
    ]


def _replaced_lines(displacement: xr.Dataset) -> Lines:
    if "replaced" not in displacement or not (count := int(displacement["replaced"].sum())):
        return []
    return [("Note", f"{count} vectors had been replaced or interpolated upstream, and are kept.")]


def _drift_lines(displacement: xr.Dataset) -> Lines:
    if "drift_x" not in displacement:
        return []
    drift = np.hypot(displacement["drift_x"].values, displacement["drift_y"].values)
    return [("Drift", f"up to {number(np.nan_to_num(drift).max())} um, removed")]


def _traction_lines(traction: xr.Dataset, settings: dict[str, object]) -> Lines:
    status, x = traction["status"].values, traction["x"].values
    counts = [(int((status == state).sum()), state.name.lower()) for state in Status]
    mesh = f"{x.size} x {traction.sizes['y']} nodes {x[1] - x[0]:.4g} um apart"
    depth = (
        f"{settings['thickness']} thick" if settings["thickness"] else "taken as infinitely thick"
    )
    lines = [
        (
            "Gel",
            f"Young's modulus {settings['young_modulus']}, Poisson {settings['poisson']}, {depth}",
        ),
        ("Method", f"{settings['method']} on {mesh} ({traction.attrs['operator']})"),
        ("Frames", ", ".join(f"{n} {name.replace('_', ' ')}" for n, name in counts if n)),
    ]
    if "noise_std" in traction:
        lines.append(("Noise", f"{_span(traction['noise_std'])} ({traction.attrs['noise']})"))
    lines += [
        (topic, _span(traction[name]))
        for topic, name in (("Lambda L1", "lambda_l1"), ("Lambda L2", "lambda_l2"))
        if name in traction
    ]
    where = "in the mask" if "mask" in traction else "over the whole field"
    inflated = "" if "mask" in traction else ", where noise inflates it; --mask avoids that"
    return [
        *lines,
        ("Peak traction", _span(traction["peak_traction"])),
        ("Strain energy", _span(traction["strain_energy"])),
        ("Moment", f"{_span(traction['contractile_moment'])} (negative when contracting)"),
        ("Total force", f"{_span(traction['total_force'])} {where}{inflated}"),
    ]


def _prior_lines(tree: xr.DataTree) -> Lines:
    if "prior" not in tree.children or "length" not in (prior := tree["prior"].dataset):
        return []
    count = int(np.isfinite(prior["lambda_l2"]).sum())
    return [("Learned", f"{count} components, smooth over {_span(prior['length'])}")]


def _beat_lines(tree: xr.DataTree) -> Lines:
    if not tree.attrs["complete"] or tree["traction"].sizes["frame"] == 1:
        return []
    if "beats" not in tree.children:
        return [("Beats", "not sought, since frame times are unknown; add --frame-interval")]
    beats = tree["beats"].to_dataset()
    if not (count := beats.sizes["beat"]):
        return [("Beats", "none: the cell does not beat, or no beat is whole in the recording")]
    rate, mean = beats.attrs["beat_rate"], beats.mean().to_pandas().map(number)
    return [
        ("Beats", f"{count}" + (f" at {number(rate)} Hz" if rate else "")),
        ("Mean beat", f"moment {mean['peak_moment']} nN um, energy {mean['peak_energy']} fJ"),
        ("Mean beat", f"{mean['time_to_peak']} s to peak, {mean['relaxation_time']} s to relax"),
    ]


def _span(variable: xr.DataArray) -> str:
    """The range of a variable's finite values, with its unit."""
    values = variable.values
    if not (finite := values[np.isfinite(values)]).size:
        return "none"
    ends = dict.fromkeys(number(end) for end in (finite.min(), finite.max()))
    unit = variable.attrs["units"]
    return " to ".join(ends) + ("" if unit == "1" else f" {unit}")


def number(value: float) -> str:
    """Three significant digits, without an exponent where that reads well."""
    return f"{float(f'{value + 0.0:.3g}'):g}"
