"""Serving the dashboard."""

import errno
import logging
import socket
import webbrowser
from collections.abc import Callable, Mapping

from panel.io.server import get_server

from tfmseries.errors import InputError
from tfmseries.views.dashboard.layout import Dashboard, Opener

LOCAL = "127.0.0.1"
_USUAL_PORT = 5006  # Bokeh's own

_log = logging.getLogger("tfmseries")


def serve(
    openers: Mapping[str, Opener],
    host: str,
    port: int | None,
    *,
    browser: bool,
    announce: Callable[[str], None],
) -> None:
    """Until Ctrl-C. The page reaches nothing but what the `openers` open."""
    port = _free_port(host, port)
    names = [LOCAL, "localhost"]
    if host not in names:
        _log.warning(f"Anyone who can reach {host} can see these results: there is no password.")
        names += [host, socket.gethostname().lower()]
    logging.getLogger("tornado.access").setLevel(logging.ERROR)
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    server = get_server(
        {"/": lambda: Dashboard(openers).panel},
        port,
        host,
        websocket_origin=[f"{name}:{port}" for name in names],
        title="tfmseries",
        location=False,
    )
    server.start()
    announce(address := f"http://{host}:{port}/")
    if browser:
        webbrowser.open(address)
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
