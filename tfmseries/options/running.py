"""The options that change how a run goes, and never its result."""

from dataclasses import dataclass

from tfmseries.options import parsers
from tfmseries.options.declaration import OptionGroup, option


@dataclass(frozen=True, eq=False)
class RunningOptions(OptionGroup):
    """Where the work is done, and whether it may replace a result."""

    TITLE = "Running"

    workers: int | None = option(
        "N",
        "The number of processes that share the work. With 0, this one does it all. By default the "
        "size of the job decides.",
        parsers.number(0, 4096, "Give the number of processes, as in 4.", whole=True),
    )
    scheduler: str | None = option(
        "ADDRESS", "Do the work on the Dask cluster whose scheduler has this address.", parsers.name
    )
    overwrite: bool = option(
        None, "Replace an earlier result, once the new one is whole.", parsers.switch, default=False
    )
