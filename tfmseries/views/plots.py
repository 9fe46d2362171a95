"""Every plot of a recording, by name."""

from collections.abc import Sequence
from typing import Any

from tfmseries.errors import InputError
from tfmseries.options.plotting import MapOptions
from tfmseries.views import maps, traces
from tfmseries.views.beat_plots import average_beat, force_frequency
from tfmseries.views.calcium_plots import calcium_loop, calcium_trace, has_loop
from tfmseries.views.kymograph import kymograph
from tfmseries.views.legend import legend_entries
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.scene import scene_of


def available(recording: Recording) -> list[str]:
    """List the names of the maps and plots that a recording has."""
    extra = {
        "evidence": "trial_lambda" in recording.per_frame,
        "average_beat": any(each.beats is not None for each in legend_entries([recording])),
        "force_frequency": any(each.has_several_rates for each in recording.regions),
        "calcium": recording.has("calcium"),
        "calcium_loop": has_loop(recording),
        "kymograph": recording.has_forces,
    }
    return [*recording.layers, *traces.trace_names(recording), *filter(extra.get, extra)]


def with_plot(recordings: Sequence[Recording], kind: str) -> list[Recording]:
    """Select the recordings that have this plot. Raise an error if none has."""
    if found := [each for each in recordings if kind in available(each)]:
        return found
    known = ", ".join(available(recordings[0]))
    raise InputError(f"there is no plot '{kind}' of this store. Choose from {known}.")


def charts(recordings: Sequence[Recording], kind: str, frames: Sequence[int]) -> list[Any]:
    """Make any plot but a map: one for all recordings and cells, or else one for each."""
    frame_of, shown = dict(zip(recordings, frames, strict=True)), with_plot(recordings, kind)
    if kind == "kymograph":
        every = legend_entries(shown)
        return [kymograph(each, frame_of[each.recording], named=len(every) > 1) for each in every]
    if kind == "evidence":
        return [traces.evidence(each, frame_of[each], named=len(shown) > 1) for each in shown]
    if kind in ("calcium", "calcium_loop"):
        return [calcium_trace(recordings) if kind == "calcium" else calcium_loop(recordings)]
    of_beats = {"average_beat": average_beat, "force_frequency": force_frequency}
    return [of_beats[kind](shown) if kind in of_beats else traces.trace(recordings, kind)]


def named_plot(recording: Recording, kind: str, frame: int | None = None) -> Any:
    """Make a map or a plot by name. A map shows the stored values, without smoothing.

    `frame` is an index in the store, by default that of the strongest frame.
    """
    with_plot([recording], kind)
    frame = recording.chosen_frame(frame)
    if kind in LAYERS:
        return maps.field_map(scene_of(recording, kind, frame, MapOptions(smoothing="none")), kind)
    return charts([recording], kind, [frame])[0]
