"""Judging a movie with a fault of the camera against the result of its flawless twin."""

from benchmarks.campaign_judge import FALSE_ALARM, REFUSED, RIGHT, SILENTLY_WRONG, WARNED, Verdict

FLAWLESS = "flawless"
TOLERANCE = 0.15
COMPARED = ("force", "energy", "velocity")
# For each fault, the codes of the checks that name it.
FAULTS = {
    "repeated": {"repeated_frames"},
    "frozen": {"frozen_frames"},
    "torn": {"torn_image"},
    "bands": {"lamp_bands"},
    "flash": {"dye_flash"},
    "rings": {"out_of_focus"},
    "shaking": {"shaking"},
    "interleaved": set(),  # these two are refused, with the options that they need
    "split": set(),
    "oblong": {"oblong_beads"},
    "placeholder": {"placeholder_calibration", "pixel_size_implausible"},
}


def judge_fault(row, twin):
    """Sort a row into an outcome. A warning that its `twin` has too neither alarms nor excuses."""
    if row["measured"] is None:
        return Verdict(REFUSED, [], {})
    found, wanted = _beating_cell(row), _beating_cell(twin)
    errors = {name: found.get(name, 0) / wanted[name] - 1 for name in COMPARED if name in wanted}
    faults = [name for name, error in errors.items() if not abs(error) <= TOLERANCE]
    warnings = set(row["warnings"]) - set(twin["warnings"])
    named = warnings & FAULTS[row["kind"]]
    if faults:
        return Verdict(WARNED if named else SILENTLY_WRONG, faults, errors)
    return Verdict(FALSE_ALARM if warnings - named else WARNED if named else RIGHT, [], errors)


def is_close(verdict):
    """Tell whether a movie gave its twin's numbers, with a warning or without."""
    return bool(verdict.errors) and not verdict.faults


def names_a_fault(row):
    """Tell whether a run speaks of a fault of the camera, if only in a check that passes."""
    refused = any(option in (row["refusal"] or "") for option in ("--interleaved", "--image-crop"))
    return refused or bool(set().union(*FAULTS.values()) & set(row.get("checks", ())))


def _beating_cell(row):
    cells = row["measured"]["cells"] if row["measured"] else []
    return max((cell for cell in cells if cell["beats"]), key=lambda c: c["force"], default={})
