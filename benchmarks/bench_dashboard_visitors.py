"""What new visitors of a served grid wait for, alone and when eight arrive together.

The visitors speak Bokeh's protocol. Eight browsers would take the cores that the server needs.
"""

import asyncio
import json
import re
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path

import iris_sample_data
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

import gpu_trends as gt
from benchmarks.measure import Row, seconds
from gpu_trends.dashboard import server
from gpu_trends.dashboard.library import Library
from tests.dashboard.driving import TOKEN, Site

CROWD = 8
_EVENT = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
_READY = {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": _EVENT}]}
_PICTURE = re.compile(r'"main",\s*("new":\s*)?"H4sI')  # packed layers begin as gzip does


def rows() -> Iterator[Row]:
    data = gt.load(sorted(Path(iris_sample_data.path).glob("*_north_america.nc")))
    with closing(Site()) as site:
        site.library = Library.of(data, anomaly="1961:1990", smooth=31)
        server.get_ready(site.library).join()
        alone = min(asyncio.run(_arrive(site, 1))[0] for _ in range(3))
        loop, whole = _loop_time(site), time.process_time()
        waits = asyncio.run(_arrive(site, CROWD))
        loop, whole = _loop_time(site) - loop, time.process_time() - whole
    yield Row(
        f"Dashboard, the event loop's processor time for each new visitor of {len(data):,} cells",
        seconds(loop / CROWD),
        f"the whole server's: {seconds(whole / CROWD)}",
        "",
        "",
        True,
    )
    yield Row(
        f"Dashboard, until the first / last of {CROWD} visitors at once is sent a picture",
        f"{seconds(min(waits))} / {seconds(max(waits))}",
        f"one alone: {seconds(alone)}",
        f"{min(waits) / alone:.2g}× / {max(waits) / alone:.2g}× as long",
        "",
        True,
    )


async def _arrive(site: Site, count: int) -> list[float]:
    return await asyncio.wait_for(asyncio.gather(*(_visit(site) for _ in range(count))), 300)


async def _visit(site: Site) -> float:
    """Return the seconds from asking for the page to receiving the layers of its plot."""
    began = time.perf_counter()
    page = await AsyncHTTPClient().fetch(f"{site.address}?token={TOKEN}", request_timeout=300)
    session = re.findall(r'"token":\s*"([^"]+)"', page.body.decode())[-1]
    address = f"{site.address.replace('http', 'ws')}ws?token={TOKEN}"
    with closing(await websocket_connect(address, subprotocols=["bokeh", session])) as socket:

        async def ask(kind: str, content: object, answer: re.Pattern[str]) -> None:
            for part in ({"msgid": kind, "msgtype": kind}, {}, content):
                await socket.write_message(json.dumps(part))
            while not answer.search(str(message := await socket.read_message())):
                assert message is not None, "The server closed the connection."

        await ask("PULL-DOC-REQ", {}, re.compile('"roots"'))
        await ask("PATCH-DOC", _READY, _PICTURE)
    return time.perf_counter() - began


def _loop_time(site: Site) -> float:
    answer: Future[float] = Future()
    site.loop.add_callback(lambda: answer.set_result(time.thread_time()))
    return answer.result()
