"""The web server, for a node that other people can log in to."""

import asyncio
import errno
import hmac
import html
import logging
import secrets
import signal
import socket
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from bokeh.server.auth_provider import NullAuth
from panel.io.server import get_server
from tornado.web import Finish, RequestHandler
from tornado.websocket import WebSocketClosedError

from gpu_trends import stopping
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.errors import InputError

LOOPBACK = ("localhost", "127.0.0.1", "::1")
UPLOAD_LIMIT = 50e6  # bytes

# Makes a visitor's dashboard from the settings in the URL.
Factory = Callable[[Mapping[str, str]], App]


def visitors_of(library: Library) -> Factory:
    return lambda given: App(library, given, upload_limit=UPLOAD_LIMIT)


def session(factory: Factory) -> Any:
    """The page of the visitor whose session is being made."""
    given = {
        key: texts[-1].decode(errors="replace") for key, texts in pn.state.session_args.items()
    }
    return factory(given).serve(pn.state.curdoc)


def listen(factory: Factory, ports: Sequence[int], **options: Any) -> Any:
    """`make_server` on the first of the ports that is free."""
    for port in ports:
        try:
            # Tornado leaves its socket open when it cannot bind, so try with one of our own.
            family = socket.AF_INET6 if ":" in options["address"] else socket.AF_INET
            socket.create_server((options["address"], port), family=family).close()
            return make_server(factory, port=port, **options)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise InputError(
                    f"Cannot listen on port {port} of {options['address']}: {error.strerror}. "
                    "Choose another --address or --port."
                ) from None
    raise InputError(f"Port {ports[-1]} is in use. Choose another with --port.")


@contextmanager
def redirect_file(link: str) -> Iterator[Path]:
    """A private page that leads to `link`, since anyone can read a browser's command line."""
    with stopping.scratch_folder() as folder:
        path, target = Path(folder, "open.html"), html.escape(link)
        path.write_text(f'<meta http-equiv="refresh" content="0;url={target}">', encoding="utf-8")
        yield path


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
    # Tornado would log the address of each refused request, and so any token in it.
    logging.getLogger("tornado.access").setLevel(logging.CRITICAL)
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
        websocket_max_message_size=int(1.5 * UPLOAD_LIMIT),  # base64 adds a third
        include_headers=[],
        include_cookies=[],
        check_unused_sessions_milliseconds=2000,
        unused_session_lifetime_milliseconds=15_000,
    )
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, interrupt)
    server.io_loop.asyncio_loop.set_exception_handler(_unless_gone)
    return server


def _unless_gone(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A tab that closes while a frame is on its way is no fault."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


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
