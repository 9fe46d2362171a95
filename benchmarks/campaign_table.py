"""The campaign's table of outcomes and its targets. Rows are judged afresh from their numbers."""

from collections import Counter

from benchmarks.campaign_faults import FAULTS, FLAWLESS, is_close, judge_fault, names_a_fault
from benchmarks.campaign_judge import (
    FEWEST_UPSTROKE_FRAMES,
    OUTCOMES,
    RIGHT,
    SILENTLY_WRONG,
    VERDICTS,
    WARNED,
    WEAKEST_BEAT,
    conditions,
    covered,
    judge,
    trait,
)

FAR_OFF = 0.2
RHYTHM_CODES = set().union(*VERDICTS.values()) | {
    "after_contractions",
    "arrest",
    "baseline_rise",
    "beats_left_out",
    "double_peaks",
    "growing",
    "incomplete_relaxations",
    "irregular",
    "pauses",
    "premature_beats",
    "skipped_beats",
}


def outcome_counts(rows):
    """Return, for each kind of recording, the number with each of the `OUTCOMES`."""
    counts = {}
    for row, verdict in _judged(rows):
        counts.setdefault(row["kind"], Counter())[verdict.outcome] += 1
    return {kind: [count[outcome] for outcome in OUTCOMES] for kind, count in counts.items()}


def _judged(rows):
    twins = {row["seed"]: row for row in rows if row["kind"] == FLAWLESS}
    for row in rows:
        yield row, judge_fault(row, twins[row["seed"]]) if row["kind"] in FAULTS else judge(row)


def targets(rows):
    """Yield each target's description and its figure."""
    yield from _scene_targets([row for row in rows if row["kind"] not in (FLAWLESS, *FAULTS)])
    yield from _camera_targets(rows)
    yield "Crashes, which count as refused", _share(row["crash"] is not None for row in rows)


def _camera_targets(rows):
    faulty = [(row, verdict) for row, verdict in _judged(rows) if row["kind"] in FAULTS]
    silent = (verdict.outcome == SILENTLY_WRONG for _, verdict in faulty)
    yield "Faults of the camera: force, energy or speed silently over 15% off", _share(silent)
    close = (is_close(verdict) for row, verdict in faulty if row["kind"] != "placeholder")
    yield (
        "The same, but for placeholders: all three within 15% of the flawless movie's",
        _share(close),
    )
    said = (names_a_fault(row) for row in rows if row["kind"] not in FAULTS)
    yield "Movies without such a fault: one is named", _share(said)


def _scene_targets(rows):
    surface = [row for row in rows if row["kind"] == "surface"]
    fair = [judge(row).outcome == RIGHT for row in surface if _is_fair(row)]
    yield (
        "One cell on surface beads, of 7 nN or more, that rests and has three frames in the "
        "upstroke: right with no warning",
        _share(fair),
    )
    others = [judge(row).outcome in (RIGHT, WARNED) for row in surface if not _is_fair(row)]
    yield "The other cells on surface beads: right, or warned of the real cause", _share(others)
    yield "One cell on surface beads: silently over 20% off", _share(map(_far_off, surface))
    scenes = [row for row in rows if row["kind"] not in ("surface", "deep", "empty", "train")]
    yield "Other scenes on surface beads: silently over 20% off", _share(map(_far_off, scenes))
    empty = [row["measured"] for row in rows if row["kind"] == "empty"]
    shown = [bool(found and (found["scene"] != "nothing" or found["beats"])) for found in empty]
    yield "Empty fields that show a cell, a layer or a beat", _share(shown)
    for name in ("force", "moment"):
        hits = [hit for row in surface for hit in covered(row, name)]
        yield (
            f"One cell on surface beads: peaks within the 95% interval of the {name}",
            _share(hits),
        )
    for beads, name in (
        ("throughout", "Gels that are full of beads"),
        ("surface", "Surface beads"),
    ):
        ran = [
            row for row in _with_beads(rows, beads) if row["measured"] and row["kind"] != "empty"
        ]
        yield (
            f"{name}: said to be at many depths",
            _share("bead_depth" in r["warnings"] for r in ran),
        )
    yield from _rhythm_targets(rows)


def _rhythm_targets(rows):
    trains = [
        (row, row["truth"]["cells"][0]["timing"], row["measured"]) for row in rows if trait(row)
    ]
    exact = (bool(found) and found["beats"] == true["beats"] for _, true, found in trains)
    yield "Trains of beats: the count is exact", _share(exact)
    captured = (
        bool(found) and abs((found["capture"] or 0) * len(true["stimuli"]) - true["answered"]) <= 1
        for _, true, found in trains
        if true["stimuli"]
    )
    yield "Paced trains: the capture is within one stimulus", _share(captured)
    named = (VERDICTS[trait(r)] & set(r["warnings"]) for r, _, _ in trains if trait(r) in VERDICTS)
    yield "Trains with an event: the verdict names it", _share(map(bool, named))
    regular = [
        bool(RHYTHM_CODES & set(row["warnings"]))
        for row in rows
        if row["kind"] in ("surface", "deep", "several", "train") and row["measured"]
        if trait(row) not in VERDICTS and "no rest" not in conditions(row["truth"])
    ]
    yield "Regular rhythms that rest: any warning about the rhythm", _share(regular)


def depth_targets(rows):
    """Yield the figures of recordings that were run with `--bead-depth auto`."""
    layers, surface, filled = (
        _with_beads(rows, each) for each in ("layer", "surface", "throughout")
    )
    depths = {row["seed"]: row["measured"]["bead_depth"] for row in layers if row["measured"]}
    near = {
        r["seed"]: abs(depths.get(r["seed"], 9) - r["parameters"]["focus"]) <= 0.5 for r in layers
    }
    yield "One layer: its depth within 0.5 µm", _share(near.values())
    told = [row for row in layers if row["measured"] and "bead_depth" not in row["warnings"]]
    yield "The same, of those whose depth was told", _share(near[row["seed"]] for row in told)
    for name, broad in (("small", False), ("broad", True)):
        some = [
            r for r in surface if r["measured"] and r["parameters"]["loads"][0]["broad"] == broad
        ]
        found = (row["measured"]["bead_depth"] == 0 for row in some)
        yield f"Surface beads under {name} adhesions: the surface is found", _share(found)
    for name, some in (("One layer", layers), ("Gels that are full of beads", filled)):
        sound = (bool(row["measured"]) and not judge(row).faults for row in some)
        yield f"{name}: every beat counted, and force and moment within 10%", _share(sound)


def markdown(rows):
    """Return the table of outcomes and the targets."""
    lines = [f"| recordings | {' | '.join(OUTCOMES)} |", "|---" * (len(OUTCOMES) + 1) + "|"]
    for kind, counts in outcome_counts(rows).items():
        lines.append(f"| {kind}, {sum(counts)} | {' | '.join(map(str, counts))} |")
    lines += ["", "| target | measured |", "|---|---|"]
    figures = depth_targets if any(row.get("bead_depth") for row in rows) else targets
    return "\n".join(lines + [f"| {target} | {figure} |" for target, figure in figures(rows)])


def _with_beads(rows, beads):
    return [row for row in rows if row["parameters"]["beads"] == beads]


def _is_fair(row):
    (cell,) = row["truth"]["cells"]
    sampled = cell["timing"]["upstroke_frames"] >= FEWEST_UPSTROKE_FRAMES
    return cell["force"] >= WEAKEST_BEAT and cell["timing"]["rests"] and sampled


def _far_off(row):
    """A cell or a layer that is missed, or one that is invented, is wholly off."""
    verdict = judge(row)
    missed = bool({"scene", "cells"} & set(verdict.faults))
    far = any(abs(error) > FAR_OFF for error in verdict.errors.values())
    return verdict.outcome == SILENTLY_WRONG and (missed or far)


def _share(flags):
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)} ({sum(flags) / len(flags):.0%})" if flags else "none run"
