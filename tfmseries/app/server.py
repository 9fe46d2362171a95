"""Serving the app, on this machine alone and to those who have its token."""

import os
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher
from tornado.web import OutputTransform, RequestHandler

from tfmseries.app.experiment import Experiment
from tfmseries.app.folder import Folder
from tfmseries.app.project import Project
from tfmseries.app.shell import Shell
from tfmseries.errors import InputError, reading
from tfmseries.views.dashboard.server import LOCAL, make_server, run_server

_REFUSAL = "This page needs its token. Open the whole address that `tfmseries app` printed.\n"


def serve_app(
    folder: Path, port: int | None, origins: Sequence[str], announce: Callable[[str], None]
) -> None:
    """Serve the app until Ctrl-C. It works in the `folder`, so names are as on the command line."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds your recordings.")
    with reading(folder):
        os.chdir(folder)
    project, token = Project(Folder()), secrets.token_urlsafe(24)
    experiment = Experiment(project)
    server = make_server(lambda: Shell(project, experiment).panel, LOCAL, port, origins)
    _guard(server.application, token, f"tfmseries-{server.port}")
    announce(f"http://{LOCAL}:{server.port}/?token={token}")
    run_server(server)


def _guard(application: Any, token: str, cookie: str) -> None:
    """Refuse every request that lacks the token: for pages, scripts and the socket alike.

    The token comes in the address, and from then on in a cookie that scripts cannot read.
    """

    def is_token(offered: bytes) -> bool:
        return secrets.compare_digest(offered, token.encode())

    def in_address(request: HTTPServerRequest) -> bool:
        return any(map(is_token, request.query_arguments.get("token", [])))

    class WithoutToken(Matcher):
        def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
            kept = request.cookies.get(cookie)
            known = in_address(request) or (kept and is_token(kept.value.encode(errors="replace")))
            return None if known else {}

    class Headers(OutputTransform):
        def __init__(self, request: HTTPServerRequest) -> None:
            self._welcome = in_address(request)

        def transform_first_chunk(
            self, status_code: int, headers: Any, chunk: bytes, finishing: bool
        ) -> tuple[int, Any, bytes]:
            headers.update({"Referrer-Policy": "no-referrer", "X-Frame-Options": "DENY"})
            if self._welcome:
                headers.add("Set-Cookie", f"{cookie}={token}; Path=/; HttpOnly; SameSite=Strict")
            return status_code, headers, chunk

    application.add_handlers(".*", [(WithoutToken(), _Refusal)])
    application.add_transform(Headers)


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(_REFUSAL)
