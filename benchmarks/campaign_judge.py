"""Judging one result of the campaign against its truth. Both are in a row of plain numbers."""

import math
import re
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

RIGHT = "right"
WARNED = "warned of the real cause"
FALSE_ALARM = "false alarm"
REFUSED = "refused"
SILENTLY_WRONG = "silently wrong"
OUTCOMES = (RIGHT, WARNED, FALSE_ALARM, REFUSED, SILENTLY_WRONG)

TOLERANCES = {"rate": 0.03, "force": 0.1, "moment": 0.1, "energy_density": 0.2}
WEAKEST_BEAT = 7.0  # nN; a beating cell of this force must be measured right
FEWEST_UPSTROKE_FRAMES = 3
WEAKEST_DISPLACEMENT = 5.0  # in errors of one bead, which is about ten errors of one vector
LARGEST_STRAIN = 0.4

# For each true condition, the codes of the checks that name it. `cells` is "no cell stands clear of
# the noise", and `cells_cut_off` is the same check when it says that no whole cell is in view.
REAL_CAUSES = {
    "no rest": {"incomplete_relaxations", "no_rest"},
    "too few frames in the upstroke": {"undersampled", "peaks_missed"},
    "uneven intervals": {"irregular", "premature_beats", "pauses"},
    "weak signal": {"signal", "cells"},
    "large strain": {"strain", "lost_at_peak"},
    "no bare gel": {"no_quiet_region"},
    "runs out of the field": {"cells_cut_off"},
}
# The verdicts that each trait of a train of beats calls for.
VERDICTS = {
    "alternans": {"alternans"},
    "fading": {"fading"},
    "extra": {"extra_beats"},
    "missed": {"capture"},
    "step": {"strength_step", "rate_step"},
}
# These only say what the scene is. Where that is true, they neither alarm nor excuse an error.
STATEMENTS = {"layer": {"monolayer"}, "nothing": {"cells"}, "cells": set()}
NOTHING_MOVES = re.compile("nothing (beats|moves)", re.IGNORECASE)


@dataclass(frozen=True)
class Verdict:
    """An outcome, what is wrong, and the worst relative error of each read-out that was compared."""

    outcome: str
    faults: list[str]
    errors: dict[str, float]


def judge(row):
    """Sort a row into one of the `OUTCOMES`. A crash counts as a refusal."""
    truth, found = row["truth"], row["measured"]
    must_refuse = truth["scene"] == "nothing" and not row["parameters"]["has_reference"]
    if found is None:
        rightly = must_refuse and NOTHING_MOVES.search(row["refusal"] or "")
        return Verdict(RIGHT if rightly else REFUSED, [], {})
    faults, errors = _compare(truth, found)
    faults += ["not refused"] * must_refuse
    warnings = _warnings(row) - STATEMENTS[truth["scene"]]
    real = {code for condition in conditions(truth) for code in REAL_CAUSES[condition]}
    real |= {"bead_depth"} if _depth_is_a_cause(row) else set()
    warnings -= VERDICTS.get(trait(row), set())  # a true verdict neither alarms nor excuses
    if faults:
        return Verdict(WARNED if warnings & real else SILENTLY_WRONG, faults, errors)
    return Verdict(FALSE_ALARM if warnings - real else WARNED if warnings else RIGHT, [], errors)


def trait(row):
    """Return what is special about a recording's train of beats, or None if it has no train."""
    return next((cell["timing"].get("trait") for cell in row["truth"]["cells"]), None)


def conditions(truth):
    """Return the conditions of `REAL_CAUSES` that hold in a recording."""
    cells, sheet = truth["cells"], truth["sheet"]
    timings = [each["timing"] for each in ([sheet] if sheet else cells)]
    beating = [timing for timing in timings if timing["beats"]]
    if beating and cells:
        weak = min(cell["force"] for cell in cells) < WEAKEST_BEAT
    else:
        weak = 0 < truth["displacement"] < WEAKEST_DISPLACEMENT * truth["bead_error"]
    holds = {
        "no rest": not all(timing["rests"] for timing in timings),
        "too few frames in the upstroke": any(
            timing["upstroke_frames"] < FEWEST_UPSTROKE_FRAMES for timing in beating
        ),
        "uneven intervals": any(
            gaps.size and np.ptp(gaps) > 1
            for gaps in (np.diff(timing["peak_frames"]) for timing in beating if sheet)
        ),
        "weak signal": weak,
        "large strain": truth["strain"] > LARGEST_STRAIN,
        "no bare gel": sheet is not None and sheet["covered"] == 1,
        "runs out of the field": sheet is not None,
    }
    return {condition for condition, held in holds.items() if held}


def matched_cells(truth, found):
    """Pair each true cell with a whole cell that was found, whose centre lies within its reach."""
    true, whole = truth["cells"], [cell for cell in found["cells"] if not cell["cut_off"]]
    if not (true and whole):
        return []
    apart = np.array([[math.hypot(a["x"] - b["x"], a["y"] - b["y"]) for b in whole] for a in true])
    pairs = zip(*linear_sum_assignment(np.nan_to_num(apart, nan=1e9)), strict=True)
    return [(true[i], whole[j]) for i, j in pairs if apart[i, j] < true[i]["length"] / 2]


def covered(row, name):
    """For each true peak of each cell found, whether the 95% interval of `name` holds the truth."""
    return [
        abs(cell[f"{name}_by_frame"][frame] - activity * true[name])
        <= 1.96 * cell[f"{name}_std_by_frame"][frame]
        for true, cell in (matched_cells(row["truth"], row["measured"]) if row["measured"] else [])
        for frame, activity in zip(
            true["timing"]["peak_frames"], true["timing"]["peak_activity"], strict=True
        )
    ]


def _depth_is_a_cause(row):
    """By default, the check says that beads lie at many depths; with auto, that it cannot tell."""
    beads = row.get("parameters", {}).get("beads", "surface")
    return beads == "throughout" or (beads == "layer" and row.get("bead_depth") == "auto")


def _warnings(row):
    cut_off = any(cell["cut_off"] for cell in row["measured"]["cells"])
    return {"cells_cut_off" if code == "cells" and cut_off else code for code in row["warnings"]}


def _compare(truth, found):
    """Return the names of what is wrong, and the worst error of each read-out."""
    faults = ["scene"] * (found["scene"] != truth["scene"])
    ratios = {name: [] for name in TOLERANCES}
    if sheet := truth["sheet"]:
        timed = [(sheet["timing"], found)]
        if found["energy_density"] and sheet["energy_density"]:
            at_peaks = np.take(found["energy_density"], sheet["timing"]["peak_frames"])
            true = sheet["energy_density"] * np.square(sheet["timing"]["peak_activity"])
            ratios["energy_density"].append(at_peaks.mean() / true.mean())
    else:
        pairs = matched_cells(truth, found)
        faults += ["cells"] * (not len(pairs) == len(truth["cells"]) == len(found["cells"]))
        timed = [(true["timing"], cell) for true, cell in pairs]
        for name in ("force", "moment"):
            ratios[name] = [
                cell[name] / true[name] / true["timing"].get("mean_height", 1)
                for true, cell in pairs
            ]
    if not truth["cells"] and not sheet:
        timed = [({"beats": 0, "rate": None}, found)]
    faults += ["beats"] * any(timing["beats"] != each["beats"] for timing, each in timed)
    ratios["rate"] = [(each["rate"] or 0) / t["rate"] for t, each in timed if t["rate"]]
    errors = {  # a read-out that is missing counts as zero
        name: float(max(np.nan_to_num(values) - 1, key=abs))
        for name, values in ratios.items()
        if values
    }
    faults += [name for name, error in errors.items() if abs(error) > TOLERANCES[name]]
    return faults, errors
