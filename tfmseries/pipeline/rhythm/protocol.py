"""The options on stimuli, an event and excluded beats, as they apply to one recording's frames."""

from pathlib import Path

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.checks.check import Check
from tfmseries.checks.protocol import event_outside, stimuli_checks
from tfmseries.errors import InputError
from tfmseries.io.tabular.stimuli import read_stimuli
from tfmseries.options.beats import BeatOptions
from tfmseries.options.declaration import flag
from tfmseries.readouts.protocol import Protocol


def read_protocol(options: BeatOptions, time: Floats | None) -> tuple[Protocol, list[Check]]:
    """Return what was done to all cells, and a check for each option that the frames miss."""
    if time is None:
        if given := options.given():
            raise InputError(
                f"{flag(given[0])} needs the frames' times. Add --fps or --frame-interval."
            )
        return Protocol(), []
    span, checks = (float(time[0]), float(time[-1])), []
    stimuli, event = None, options.event_time
    if options.stimulus_file is not None:
        stimuli = read_stimuli(Path(options.stimulus_file))
        within = int(np.sum((stimuli >= span[0]) & (stimuli <= span[1])))
        checks += stimuli_checks(stimuli, within, span)
        stimuli = stimuli if within else None
    if event is not None and not span[0] < event < span[1]:
        checks.append(event_outside(event, span))
        event = None
    return Protocol(options.pacing, stimuli, event), checks
