"""What the user has chosen. It outlasts a change of recording, and in the app a closed tab."""

from dataclasses import dataclass, field
from typing import Any

from tfmseries.options.plotting import MapOptions

Outlines = list[list[list[float]]]  # each a list of corners, x and y in µm


@dataclass
class State:
    """The user's choices in the dashboard."""

    first: str = ""  # the recordings' names
    second: str = ""
    frame: int | None = None  # None stands for the strongest
    tab: str = ""
    layer: str = ""
    second_layer: str = ""
    look: MapOptions = field(default_factory=MapOptions)
    one_scale: bool = False  # for all recordings that can be chosen, not only those that are shown
    place: tuple[float, float] | None = None  # of the last click on a map
    outlines: dict[str, Outlines] = field(default_factory=dict)  # as drawn, by recording
    saving: dict[str, Any] = field(default_factory=dict)  # the choices of the Save tab
