"""Serving the dashboard."""

import asyncio
import errno
import logging
import re
import signal
import socket
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bokeh.core.validation import silence
from bokeh.core.validation.warnings import EMPTY_LAYOUT
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.server.util import create_hosts_allowlist
from panel.io.application import build_applications
from panel.io.resources import DIST_DIR
from panel.io.server import get_static_routes
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from tfmseries.errors import InputError

LOCAL = "127.0.0.1"
_USUAL_PORT = 5006  # Bokeh's own

_log = logging.getLogger("tfmseries")


@dataclass(frozen=True)
class Server:
    """A server that is listening on a `port`. Handlers can be added to its `application`."""

    application: BokehTornado
    port: int
    bokeh: BaseServer


def make_server(
    page: Callable[[], Any], host: str, port: int | None, origins: Sequence[str]
) -> Server:
    """Make a server that is listening, and that serves nothing but the `page`."""
    for origin in origins:
        if not re.fullmatch(r"[\w-]+(\.[\w-]+)*(:\d{1,5})?", origin):
            raise InputError(
                f"--allow-origin {origin} is no address. Write it as in localhost:8000."
            )
    sockets = _listen(host, port)
    port = int(sockets[0].getsockname()[1])
    names = [LOCAL, "localhost"]
    if host not in names:
        _log.warning(f"Anyone who can reach {host} can see these results: there is no password.")
        names += [host, socket.gethostname().lower()]
    logging.getLogger("tornado.access").setLevel(logging.ERROR)
    logging.getLogger("bokeh").setLevel(logging.ERROR)
    # Bokeh warns of this when a click comes from a button that has just been drawn, to no harm.
    warnings.filterwarnings("ignore", "reference already known")
    silence(EMPTY_LAYOUT)
    asyncio.set_event_loop(asyncio.new_event_loop())
    application = BokehTornado(
        build_applications({"/": page}, title="tfmseries", location=False),
        extra_websocket_origins=create_hosts_allowlist(
            [*(f"{name}:{port}" for name in names), *map(str.lower, origins)], port
        ),
        extra_patterns=get_static_routes({}),
        ico_path=str(DIST_DIR / "images" / "favicon.ico"),
    )
    (http := HTTPServer(application)).add_sockets(sockets)
    return Server(application, port, BaseServer(IOLoop.current(), application, http))


def run_server(server: Server) -> None:
    """Serve until Ctrl-C."""
    loop = server.bokeh.io_loop
    signal.signal(
        signal.SIGINT, lambda *_: asyncio.get_event_loop().call_soon_threadsafe(loop.stop)
    )
    server.bokeh.start()
    loop.start()


def _listen(host: str, wanted: int | None) -> list[socket.socket]:
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        try:
            (listening := socket.create_server((host, port))).setblocking(False)
            return [listening]
        except (OSError, OverflowError) as error:
            busy = getattr(error, "errno", None) == errno.EADDRINUSE
            fault = (
                f"port {port} is busy"
                if busy
                else f"cannot listen on {host}, port {port} ({error})"
            )
    raise InputError(f"{fault}. Choose another with --port, or leave it out.")
