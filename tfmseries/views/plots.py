"""Every plot of a recording, by name."""

from typing import Any

from tfmseries.errors import InputError
from tfmseries.views import maps, traces
from tfmseries.views.recording import LAYERS, Recording


def available(recording: Recording) -> list[str]:
    extra = {
        "evidence": "trial_lambda" in recording.results,
        "average_beat": recording.beats is not None,
        "kymograph": recording.solved,
    }
    return [*recording.layers, *traces.trace_names(recording), *filter(extra.get, extra)]


def named_plot(recording: Recording, kind: str, frame: int | None = None) -> Any:
    """`frame` defaults to that of the highest strain energy."""
    if kind not in available(recording):
        raise InputError(
            f"there is no plot '{kind}' of this store. Choose from {', '.join(available(recording))}."
        )
    frame = recording.chosen_frame(frame)
    if kind in LAYERS:
        return maps.field_map(recording, kind, frame).opts(title=recording.title(kind))
    if kind == "average_beat":
        return traces.average_beat(recording)
    by_frame = {"evidence": traces.evidence, "kymograph": maps.kymograph}
    return by_frame[kind](recording, frame) if kind in by_frame else traces.trace(recording, kind)
