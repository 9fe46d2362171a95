"""The options for a channel with a calcium indicator."""

from dataclasses import dataclass

from tfmseries.options import parsers
from tfmseries.options.declaration import OptionGroup, option


@dataclass(frozen=True, eq=False)
class CalciumOptions(OptionGroup):
    """The indicator's channel and its background. They change no displacement and no traction."""

    TITLE = "Calcium"

    calcium_channel: str | None = option(
        "N|NAME",
        "The channel of a calcium indicator, counted from 0. Each cell then gets its F/F0, and each "
        "beat its transient.",
        parsers.name,
    )
    calcium_background: float | None = option(
        "COUNTS",
        "What the calcium channel reads on gel without cells. By default it is measured around "
        "each cell, which a monolayer does not allow.",
        parsers.number(0, 1e9, "Give the camera's counts, as in 140."),
    )
