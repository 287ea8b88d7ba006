"""`gpu-trends serve`."""

from typing import Any

import click

from gpu_trends.cli.inputs import reads_data


@click.command()
@reads_data
@click.option("--port", default=5006)
def serve(data: Any, port: int) -> None:
    """Open the dashboard."""
    import secrets

    from gpu_trends.dashboard.app import App
    from gpu_trends.dashboard.library import Library
    from gpu_trends.dashboard.server import make_server

    library, token = Library.of(data), secrets.token_urlsafe(24)
    server = make_server(lambda given: App(library, given), token=token, port=port)
    click.echo(f"http://localhost:{server.port}/?token={token}")
    server.start()
    server.io_loop.start()
