"""Checks that the stimuli, the event and the excluded beats fall within the recording."""

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check, caution
from tfmseries.checks.inputs import NO_EFFECT
from tfmseries.store.result import Result
from tfmseries.wording import first_few

_CLOCK = "Give times in seconds from the first frame of the whole recording."


def event_outside(event: float, span: tuple[float, float]) -> Check:
    """Warn that the event does not lie between the first frame and the last."""
    finding = f"--event-time has no effect: it is at {event:.6g} s, and the frames {_run(span)}."
    return caution(NO_EFFECT, finding, _CLOCK)


def stimuli_checks(stimuli: Floats, within: int, span: tuple[float, float]) -> list[Check]:
    """Warn if none of the stimuli is `within` the frames, or only one of several, as in ms."""
    times = f"the stimuli {_run((stimuli[0], stimuli[-1]))}, and the frames {_run(span)}"
    if not within:
        return [caution(NO_EFFECT, f"--stimulus-file has no effect: {times}.", _CLOCK)]
    if within == 1 < stimuli.size:
        return [caution("one_stimulus", f"Only one stimulus was filmed: {times}.", _CLOCK)]
    return []


def exclusion_checks(result: Result) -> list[Check]:
    """Warn of the times of --exclude-beats that left out no beat."""
    excluded = result.settings.solving.beats.excluded
    if not (excluded and result.has("beats")):
        return []
    used = {
        min(
            (beat for beat in excluded if beat.is_of(each.number)), key=lambda b: abs(b.time - peak)
        )
        for each in (result.overall, *result.cells.values())
        for peak in each.rhythm.get("left_out_chosen_times", ())
    }
    if not (unused := [beat for beat in excluded if beat not in used]):
        return []
    finding = f"--exclude-beats has no effect at {first_few(unused, 4)}, where no beat was counted."
    return [
        caution(NO_EFFECT, finding, "Give each beat once, by its peak_time and its cell's number.")
    ]


def _run(span: tuple[float, float]) -> str:
    return f"run from {span[0]:.6g} s to {span[1]:.6g} s"
