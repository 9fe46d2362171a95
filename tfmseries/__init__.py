"""Traction force microscopy over time, with the regularisation chosen by Bayesian evidence."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tfmseries.errors import CancelledError, InputError, RunError
from tfmseries.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from tfmseries.api.analysis import displacement, info, preview, run, thumbnails
    from tfmseries.api.experiments import batch, compare
    from tfmseries.api.results import export, open_store, plot, report, table, view
    from tfmseries.api.simulation import demo, forward_operator, simulate
    from tfmseries.synthetic.measures import dma, dtma, dtmb, snr

__all__ = [
    "CancelledError",
    "InputError",
    "RunError",
    "__version__",
    "batch",
    "compare",
    "demo",
    "displacement",
    "dma",
    "dtma",
    "dtmb",
    "export",
    "forward_operator",
    "info",
    "open_store",
    "plot",
    "preview",
    "report",
    "run",
    "simulate",
    "snr",
    "table",
    "thumbnails",
    "view",
]


# Where those are defined. Each is imported only if the ones before it lack the name.
_HOMES = ("api.analysis", "api.results", "api.simulation", "synthetic.measures", "api.experiments")


def __getattr__(name: str) -> Any:
    # The scientific stack takes a second to import, which `--help` should not wait for.
    if name not in __all__:
        raise AttributeError(f"module 'tfmseries' has no attribute '{name}'")
    homes = (import_module(f"tfmseries.{home}") for home in _HOMES)
    return next(getattr(home, name) for home in homes if hasattr(home, name))


def __dir__() -> list[str]:
    return __all__
