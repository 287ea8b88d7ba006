"""The web server, for a node that other people can log in to."""

import hmac
import logging
import secrets
import signal
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from bokeh.server.auth_provider import NullAuth
from panel.io.server import get_server
from tornado.web import Finish, RequestHandler

from gpu_trends.dashboard.app import App

LOOPBACK = ("localhost", "127.0.0.1", "::1")

# Makes a visitor's dashboard from the settings in the URL.
Factory = Callable[[Mapping[str, str]], App]


def session(factory: Factory) -> Any:
    """The page of the visitor whose session is being made."""
    given = {
        key: texts[-1].decode(errors="replace") for key, texts in pn.state.session_args.items()
    }
    return factory(given).serve(pn.state.curdoc)


def make_server(
    factory: Factory,
    *,
    token: str | None,
    address: str = "127.0.0.1",
    port: int = 0,
    prefix: str = "",
    hosts: Iterable[str] = (),
) -> Any:
    """A server that is bound, and is yet to be started on this thread's event loop."""
    # It warns of the wildcard below, and cannot know that `_Gate` checks in its place.
    logging.getLogger("bokeh.server.util").setLevel(logging.ERROR)
    interrupt = signal.getsignal(signal.SIGINT)
    server = get_server(
        {"/": lambda: session(factory)},
        address=address,
        port=port,
        prefix=prefix,
        title="gpu-trends",
        location=False,
        auth_provider=_Gate(token, {*LOOPBACK, *hosts}),
        websocket_origin="*",  # a tunnel or proxy may have any name and port
        sign_sessions=True,
        secret_key=secrets.token_bytes(32),
        include_headers=[],
        include_cookies=[],
        check_unused_sessions_milliseconds=2000,
        unused_session_lifetime_milliseconds=15_000,
    )
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, interrupt)
    return server


class _Gate(NullAuth):
    """Admits requests for the page and the websocket, which carries all data and downloads.

    The token is in the URL and not in a cookie, since browsers send the cookies of localhost to
    every port, and so to other people's servers.
    """

    def __init__(self, token: str | None, hosts: set[str]) -> None:
        self._token, self._hosts = token, hosts
        super().__init__()

    @property
    def login_url(self) -> str:
        return "/"  # Bokeh insists on one

    @property
    def get_user(self) -> Callable[[RequestHandler], str]:
        return self._admit

    def _admit(self, handler: RequestHandler) -> str:
        if self._token is not None:
            given = handler.get_query_argument("token", "")
            allowed = hmac.compare_digest(given.encode(), self._token.encode())
            advice = "Open the whole address that gpu-trends printed, with its token."
        else:
            # Without this, any web site could read the data through its visitor's browser.
            request = handler.request
            names = [f"//{request.host}", *request.headers.get_list("Origin")]
            allowed = all(urlsplit(name).hostname in self._hosts for name in names)
            advice = "Start gpu-trends with a token, or name this host with --allow-host."
        if not allowed:
            handler.set_status(403)
            handler.set_header("Content-Type", "text/plain")
            raise Finish(f"Access refused. {advice}")
        return "visitor"
