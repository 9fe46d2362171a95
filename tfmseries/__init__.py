"""Traction force microscopy over time, with the regularisation chosen by Bayesian evidence."""

from typing import TYPE_CHECKING, Any

from tfmseries.errors import CancelledError, InputError, RunError
from tfmseries.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from tfmseries.api import (
        batch,
        compare,
        demo,
        displacement,
        export,
        info,
        open_store,
        plot,
        preview,
        report,
        run,
        simulate,
        thumbnails,
        view,
    )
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
    "info",
    "open_store",
    "plot",
    "preview",
    "report",
    "run",
    "simulate",
    "snr",
    "thumbnails",
    "view",
]


def __getattr__(name: str) -> Any:
    # The scientific stack takes a second to import, which `--help` should not wait for.
    if name not in __all__:
        raise AttributeError(f"module 'tfmseries' has no attribute '{name}'")
    from tfmseries import api
    from tfmseries.synthetic import measures

    return getattr(measures if hasattr(measures, name) else api, name)


def __dir__() -> list[str]:
    return __all__
