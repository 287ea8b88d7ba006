"""`gpu-trends serve`."""

import gc
import getpass
import os
import secrets
import socket
import sys
import webbrowser
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import click

from gpu_trends import stopping
from gpu_trends.cli.inputs import (
    LOADING,
    check_preparation,
    on_one_device,
    printable,
    reads_data,
    resampling,
)
from gpu_trends.cli.options import backend_option

if TYPE_CHECKING:
    from gpu_trends.dashboard.library import Library

_PORTS = range(5006, 5106)

_SERVER_OPTIONS = (
    click.option(
        "--port",
        type=click.IntRange(0, 65535),
        help=f"The port to listen on. [default: the first free one from {_PORTS[0]}]",
    ),
    click.option(
        "--address",
        default="127.0.0.1",
        show_default=True,
        help="The address to listen on. Any other lets other machines connect, unencrypted.",
    ),
    click.option("--prefix", default="", metavar="PATH", help="The path that a proxy passes on."),
    click.option(
        "--no-token",
        is_flag=True,
        help="Admit anyone who can reach the port. Otherwise the token is random, or is "
        "$GPU_TRENDS_TOKEN.",
    ),
    click.option(
        "--allow-host",
        "hosts",
        metavar="NAME",
        multiple=True,
        help="With --no-token, a name other than localhost by which browsers reach the server.",
    ),
    click.option("--no-browser", is_flag=True, help="Do not open the dashboard in a browser."),
)


def server_options(command: Callable[..., None]) -> Callable[..., None]:
    """The keywords of `run`."""
    for option in reversed(_SERVER_OPTIONS):
        command = option(command)
    return command


@click.command()
@backend_option
@reads_data
@click.option(
    "--observed",
    metavar="FILE",
    help="Observations to draw over the series and to rank among them. They are prepared alike.",
)
def reading(data: Any, backend: str, observed: str | None, into: list[Any]) -> None:
    """The arguments that say what to show. The dashboard calls this once for each variable."""
    into.append(data)


@click.command(params=[*reading.params], short_help="Explore files in the dashboard.")
@server_options
def serve(**options: Any) -> None:
    """Open the dashboard on FILES, and print its address and the ssh command that reaches it."""
    run(open_library({p.name: options.pop(str(p.name)) for p in reading.params}), **options)


def open_library(options: dict[Any, Any]) -> "Library":
    """The data that the arguments of `reading` describe. Visitors can change its preparation."""
    from gpu_trends.dashboard import files
    from gpu_trends.dashboard.library import Library

    context = click.get_current_context(silent=True) or click.Context(reading)
    # A contrast begins after the base period, so anomalies come before it, as the files are read.
    contrast = options["contrast"]

    def read(paths: Sequence[str], var: str | None, /, **own: Any) -> Any:
        into: list[Any] = []
        own |= {"files": tuple(paths), "var": var, "into": into}
        own |= {"smooth": None} if contrast else {"anomaly": None, "percent": False, "smooth": None}
        context.invoke(reading.callback, **{**options, **own})  # type: ignore[arg-type]
        return into[0]

    check_preparation(options)
    options = on_one_device(options)
    paths, loading = options["files"], {name: options[name] for name in LOADING}
    reduced, then = resampling(options), _calls(options)
    found = files.variables(paths, loading | reduced, read, then)
    title = Path(paths[0]).name + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
    anomaly, smooth = "" if contrast else options["anomaly"] or "", options["smooth"] or 1
    observed = None
    if (file := options["observed"]) is not None:
        if contrast:
            raise click.UsageError(
                "Observations cannot be set beside a contrast, which is a difference of two runs. "
                "Leave out --observed or --contrast."
            )
        plain = dict.fromkeys(LOADING)  # how the models are read says nothing about this file
        own = files.variables([file], reduced, partial(read, **plain), then)
        observed = Library(own, Path(file).name, percent=options["percent"])
    return Library(
        found,
        title,
        anomaly=anomaly,
        smooth=smooth,
        percent=options["percent"],
        backend=options["backend"],
        observed=observed,
    )


def _calls(options: dict[Any, Any]) -> list[str]:
    """Write the Python for the preparation that visitors cannot change."""
    from gpu_trends.data.time.periods import parse_range

    calls = ["gt.seasonal_cycle({})"] if options["seasonal_cycle"] else []
    if options["contrast"]:
        if base := parse_range(options["anomaly"] or ""):
            percent = ", percent=True" if options["percent"] else ""
            calls.append(f"gt.anomalies({{}}, {base.start!r}, {base.stop!r}{percent})")
        calls.append(f"gt.contrast({{}}, {', '.join(map(repr, options['contrast']))})")
    return calls


def run(
    library: "Library",
    port: int | None,
    address: str,
    prefix: str,
    no_token: bool,
    hosts: tuple[str, ...],
    no_browser: bool,
) -> None:
    """Serve until Ctrl-C."""
    import asyncio

    import matplotlib

    from gpu_trends.dashboard import server

    matplotlib.use("agg")  # pictures are drawn on threads, where windows cannot be made
    token = None if no_token else os.environ.get("GPU_TRENDS_TOKEN") or secrets.token_urlsafe(24)
    prefix = f"/{prefix.strip('/')}".rstrip("/")

    async def main() -> None:
        site = server.listen(
            server.visitors_of(library),
            _PORTS if port is None else [port],
            token=token,
            address=address,
            prefix=prefix,
            hosts=hosts,
        )
        site.start()
        near = "localhost" if address in ("127.0.0.1", "0.0.0.0", "::") else address
        near = f"[{near}]" if ":" in near else near
        link = f"http://{near}:{site.port}{prefix}/" + (f"?token={quote(token)}" if token else "")
        click.echo(printable(f"The dashboard is at {link}"))
        click.echo("If this is another machine, first run this on your own:")
        click.echo(f"  ssh -N -L {site.port}:{near}:{site.port} {_login()}")
        click.echo("For a compute node, add -J and the login node. Ctrl-C stops the server.")
        gc.freeze()  # or going through all that was imported would stall a gesture now and then
        server.get_ready(library)
        try:
            if not no_browser and _has_screen():
                with server.redirect_file(link) as file:
                    await asyncio.to_thread(webbrowser.open, file.as_uri())
                    await asyncio.Event().wait()
            await asyncio.Event().wait()
        finally:
            site.stop()

    stopping.expect_interrupt()
    try:
        asyncio.run(main())
    except KeyboardInterrupt:
        click.echo("Stopped.", err=True)


def _login() -> str:
    try:
        return f"{getpass.getuser()}@{socket.gethostname()}"
    except (OSError, KeyError):  # a container's user may have no name
        return socket.gethostname()


def _has_screen() -> bool:
    """Without one, Python would start a browser in the terminal."""
    local = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ))
    return local and "SSH_CONNECTION" not in os.environ
