"""The rhythm of a train of beats: what its times and sizes show, with stimuli or without."""

from typing import Any

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.readouts.amplitudes import alternans, change_of_strength
from tfmseries.readouts.intervals import timing_events
from tfmseries.readouts.pacing import Pacing, pacing_events
from tfmseries.readouts.protocol import Protocol
from tfmseries.readouts.train import BeatTrain


def judge_rhythm(
    train: BeatTrain, pacing: Pacing | None, protocol: Protocol
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Return the variables for each beat, and the attributes for the recording.

    Of a cell that follows its stimuli, the strength is judged on the paced beats alone.
    """
    columns, findings = pacing_events(train, pacing)
    paced = columns["paced"] > 0
    usual = paced | ~paced.any()
    periods = 1 / columns["stimulus_rate"] if paced.any() else None
    by_beat, overall = timing_events(train, periods)
    depths, alternating = alternans(judged := train.only(usual))
    columns |= by_beat | {"interval": train.interval, "alternation": np.zeros(usual.size)}
    columns["alternation"][usual] = depths
    if paced.any() and pacing is not None and not pacing.has_one_rate:
        judged = train.only(np.zeros(usual.size, bool))  # the strength is meant to follow the rate
    findings |= (
        overall | alternating | change_of_strength(judged, alternating["alternans_depth"] > 0)
    )
    event = protocol.event_time
    columns["after_event"] = (train.upstroke >= (np.inf if event is None else event)) * 1.0
    return columns, findings | {"pacing_rate": protocol.pacing, "event_time": event}
