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
        "Worker processes; 0 works in this one. Default: by the size of the job.",
        parsers.number(0, 4096, "Give the number of processes, as in 4.", whole=True),
    )
    scheduler: str | None = option("ADDRESS", "Use this running Dask scheduler.", str)
    overwrite: bool = option(
        None, "Replace an earlier result, once the new one is whole.", parsers.switch, default=False
    )
