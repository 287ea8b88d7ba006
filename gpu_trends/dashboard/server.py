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
from panel.io.server import DocHandler, get_server
from tornado.httputil import split_host_and_port
from tornado.web import Finish, RequestHandler
from tornado.websocket import WebSocketClosedError

from gpu_trends import stopping
from gpu_trends.dashboard import controls
from gpu_trends.dashboard.app import App
from gpu_trends.dashboard.library import Library
from gpu_trends.errors import InputError

LOOPBACK = ("localhost", "127.0.0.1", "::1")
UPLOAD_LIMIT = 50e6  # bytes
_NO_TOKEN = "Open the whole address that gpu-trends printed, with its token."
# The browser fetches nothing from another origin. Bokeh and Panel need inline scripts and eval.
_POLICY = "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'"
_TOKEN_SCRIPT = """{% block postamble %}
<script data-token="{{ token | e }}" data-advice="{{ advice | e }}">{{ token_script }}</script>
{% endblock %}"""

# Makes a visitor's dashboard from the settings in the URL.
Factory = Callable[[Mapping[str, str]], App]


def visitors_of(library: Library) -> Factory:
    return lambda given: App(library, given, upload_limit=UPLOAD_LIMIT)


def get_ready(library: Library) -> threading.Thread:
    """Begin on the first view while its visitor is still opening a tunnel and loading the page."""
    # Work on a cluster waits until someone asks for it.
    work = None if library.prepared(library.first).chunks else App(library).get_ready
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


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
    gate = _Gate(token, {*LOOPBACK, *hosts})

    def page() -> Any:
        gate.equip(pn.state.curdoc, pn.state.session_args.get("token", [b""])[-1])
        return session(factory)

    server = get_server(
        {"/": page},
        address=address,
        port=port,
        prefix=prefix,
        title="gpu-trends",
        location=False,
        auth_provider=gate,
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

    A visit with the token leaves a cookie, so that the address can do without it. But browsers send
    the cookies of localhost to every port, and so to other people's servers. The cookie therefore
    opens only the empty page. The websocket needs the token itself, which the page keeps in the
    browser's storage, where each port has its own.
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

    def equip(self, document: Any, given: bytes) -> None:
        """Have a page store the token if that was `given`, and hand it to its websocket."""
        if self._token is not None:
            document.template = _TOKEN_SCRIPT
            document.template_variables.update(
                token=self._token if hmac.compare_digest(given, self._token.encode()) else "",
                advice=_NO_TOKEN,
                token_script=controls.script("token"),
            )

    def _admit(self, handler: RequestHandler) -> str:
        handler.set_header("Content-Security-Policy", _POLICY)
        if self._token is not None:
            allowed, advice = _has_token(handler, self._token.encode()), _NO_TOKEN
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


def _has_token(handler: RequestHandler, token: bytes) -> bool:
    """Whether a request has the token, or is for the page and has the cookie. That is renewed."""
    allowed = hmac.compare_digest(handler.get_query_argument("token", "").encode(), token)
    if not isinstance(handler, DocHandler):
        return allowed
    # Servers on one host differ in the port that the browser sees, or else in the path. Only the
    # browser knows that behind a proxy, and takes it when the cookie names none.
    port = split_host_and_port(handler.request.host)[1] or 0
    name, value = f"gpu-trends-{port}", hmac.new(token, b"page", "sha256").hexdigest()
    cookies = handler.request.headers.get("Cookie", "").encode().split(b";")
    if allowed or any(hmac.compare_digest(c.strip(), f"{name}={value}".encode()) for c in cookies):
        handler.set_cookie(name, value, path="", expires_days=30, httponly=True, samesite="Lax")
        return True
    return False
