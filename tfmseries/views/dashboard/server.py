"""Serving the dashboard."""

import errno
import logging
import re
import socket
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from panel.io.server import get_server

from tfmseries.errors import InputError

LOCAL = "127.0.0.1"
_USUAL_PORT = 5006  # Bokeh's own

_log = logging.getLogger("tfmseries")


def make_server(
    page: Callable[[], Any], host: str, port: int | None, origins: Sequence[str]
) -> Any:
    """Make a server that is listening, and that serves nothing but the `page`."""
    for origin in origins:
        if not re.fullmatch(r"[\w-]+(\.[\w-]+)*(:\d{1,5})?", origin):
            raise InputError(
                f"--allow-origin {origin} is no address. Write it as in localhost:8000."
            )
    port = _free_port(host, port)
    names = [LOCAL, "localhost"]
    if host not in names:
        _log.warning(f"Anyone who can reach {host} can see these results: there is no password.")
        names += [host, socket.gethostname().lower()]
    logging.getLogger("tornado.access").setLevel(logging.ERROR)
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    # Bokeh warns of this when a click comes from a button that has just been drawn, to no harm.
    warnings.filterwarnings("ignore", "reference already known")
    return get_server(
        {"/": page},
        port,
        host,
        websocket_origin=[*(f"{name}:{port}" for name in names), *map(str.lower, origins)],
        title="tfmseries",
        location=False,
    )


def run_server(server: Any) -> None:
    """Serve until Ctrl-C."""
    server.start()
    try:
        server.io_loop.start()
    except KeyboardInterrupt:
        server.stop()


def _free_port(host: str, wanted: int | None) -> int:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((host, port)) as trial:
                return int(trial.getsockname()[1])
        except (OSError, OverflowError) as error:
            busy = getattr(error, "errno", None) == errno.EADDRINUSE
            fault = (
                f"port {port} is busy"
                if busy
                else f"cannot listen on {host}, port {port} ({error})"
            )
    raise InputError(f"{fault}. Choose another with --port, or leave it out.")
