"""A real server on a thread, and a real browser's page on it. Benchmarks use these too."""

import asyncio
import shutil
import threading
import weakref
from concurrent.futures import Future
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from tornado.ioloop import IOLoop

from gpu_trends.dashboard import url
from gpu_trends.dashboard.library import Library
from gpu_trends.dashboard.server import make_server, visitors_of

TOKEN = "for-tests-only"
PATIENCE = 60_000  # milliseconds; reached only when something is wrong
# The shell has no window around a page, which in Chromium itself costs half a second for each.
CHROMIUM = shutil.which("chromium-headless-shell") or shutil.which("chromium")

# A figure that has just come with a tab takes some frames to be laid out and to get its script.
_SETTLED = """async () => {
    const loose = (name) => {
        const model = Bokeh.documents[0].get_model_by_name(name)
        const element = model && Bokeh.index.find_one(model)?.el
        const hidden = element?.isConnected && !element.checkVisibility()
        return model && !hidden && element?.dataset.attached == null
    }
    await gpuTrends.settled()
    const names = ["trends", "triangle", "triangle strip", "map", "map triangle", "map series"]
    names.push(...[1, 2, 3, 4].map((k) => `triangle ${k}`))
    const before = window.figures
    while (names.some(loose)) await new Promise(requestAnimationFrame)
    window.figures = names.filter((name) => Bokeh.documents[0].get_model_by_name(name)).length
    if (window.figures != before) await gpuTrends.settled()
}"""

HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def status(address, path, **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


class Site:
    """A server on the loopback address. New visitors get whatever `library` is then."""

    def __init__(self, token=TOKEN, **options):
        self.library, self.latest, ready = None, None, Future()

        async def main():
            try:
                self.loop, self.stop = IOLoop.current(), asyncio.Event()
                self.server = make_server(self._app, token=token, **options)
                self.server.start()
            except Exception as error:
                return ready.set_exception(error)
            ready.set_result(None)
            await self.stop.wait()
            # Bokeh 3.10 logs an error for each websocket that outlives its server.
            while clients := list(self.server._tornado._clients):
                for client in clients:
                    client._socket.close()
                await asyncio.sleep(0.01)
            self.server.stop()
            await self.server._http.close_all_connections()
            return await asyncio.sleep(0.5)  # for callbacks that wait for a closing session

        self.thread = threading.Thread(target=lambda: asyncio.run(main()), daemon=True)
        self.thread.start()
        ready.result()
        self.address = f"http://127.0.0.1:{self.server.port}{options.get('prefix', '')}/"

    def _app(self, given):
        app = visitors_of(self.library)(given)
        self.latest = weakref.ref(app)
        return app

    def close(self):
        self.loop.add_callback(self.stop.set)
        self.thread.join()


class Visit:
    """A browser tab at 1366 x 768. `app` is its dashboard in the server: read it, never set it."""

    def __init__(self, browser, site, address=None):
        self.site, self.address, self.problems = site, address or site.address, []
        self.context = browser.new_context(viewport={"width": 1366, "height": 768})
        self.context.set_default_timeout(PATIENCE)
        self.page = page = self.context.new_page()
        page.on("console", lambda line: line.type == "error" and self.problems.append(line.text))
        page.on("pageerror", lambda error: self.problems.append(error.stack or str(error)))
        page.on("request", self._check_origin)
        page.on("websocket", self._check_origin)

    def open(self, data=None, settings=None):
        if data is not None:
            self.site.library = data if isinstance(data, Library) else Library.of(data)
        texts = {key: url.encode(value) for key, value in (settings or {}).items()}
        return self.go(f"{self.address}?{urlencode({'token': TOKEN, **texts})}")

    def go(self, address):
        self.page.goto(address)
        return self.arrive()

    def arrive(self):
        self.page.wait_for_function("window.gpuTrends?.paintedAt > 0")
        self.app = self.site.latest()
        return self.settle()

    def reload(self):
        return self.go(self.page.url)

    def settle(self):
        """Wait until the server has dealt with every gesture so far, and the result is painted."""
        settled = self.page.evaluate(
            f"""Promise.race([({_SETTLED})().then(() => true),
                new Promise((done) => setTimeout(done, {PATIENCE}, false))])"""
        )
        header = self.app and self.app.header
        assert settled, header and f"Asked {header.asked} times, and answered {header.answered}."
        return self

    def until(self, condition):
        """Settle until `condition()` holds, for gestures that the page sends after a delay."""
        for _ in range(300):
            self.settle()
            if condition():
                return self.settle()
        raise AssertionError("The condition never held.")

    def control(self, name):
        """The visible widget of a parameter, or anything else with the class "gt-" + name."""
        return self.page.locator(f".gt-{name}:visible")

    def switch(self, title):
        self.page.get_by_role("tab", name=title).click()
        return self.settle()

    def unfold(self, title):
        self.page.locator("summary:visible", has_text=title).click()

    def choose(self, name, label):
        """Pick from a drop-down list or a row of buttons."""
        if self.control(name).locator("select").count():
            self.control(name).locator("select").select_option(label=label)
        else:
            self.control(name).get_by_role("button", name=label, exact=True).click()
        return self.settle()

    def type(self, name, text):
        box = self.control(name).locator("input:not([type=range])")
        box.fill(str(text))
        box.press("Enter")
        return self.settle()

    def slide(self, name, share, handle=0):
        """Drag a slider's handle to a share of its length."""
        self.control(name).scroll_into_view_if_needed()
        track = self.control(name).locator(".noUi-base").bounding_box()
        grip = self.control(name).locator(".noUi-handle").nth(handle).bounding_box()
        y = grip["y"] + grip["height"] / 2
        return self.drag(
            (grip["x"] + grip["width"] / 2, y), (track["x"] + share * track["width"], y)
        )

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()
        return self.settle()

    def pixel(self, plot, x, y):
        """Where a point of the Bokeh figure named `plot` is on the page."""
        return self.page.evaluate(
            """([name, x, y]) => {
                const model = Bokeh.documents[0].get_model_by_name(name)
                const {frame, canvas_view} = Bokeh.index.find_one(model)
                const box = canvas_view.el.getBoundingClientRect()
                return [box.x + frame.x_scale.compute(x), box.y + frame.y_scale.compute(y)]
            }""",
            [plot, float(x), float(y)],
        )

    def model(self, name, expression):
        """A JavaScript expression of `model`, the browser's copy of the Bokeh model so named."""
        model = "Bokeh.documents[0].get_model_by_name(name)"
        return self.page.evaluate(f"(name) => ((model) => ({expression}))({model})", name)

    def time(self, gesture):
        """Seconds from the last input event of `gesture()` to the last frame that it caused."""
        self.page.evaluate(
            """() => {
                window.stamp ??= (event) => { window.inputAt = event.timeStamp }
                for (const kind of ["pointerup", "pointermove", "wheel", "input", "keydown"])
                    addEventListener(kind, stamp, true)
            }"""
        )
        gesture()
        # Playwright's own waiting would take its share of the cores while the frame is being made.
        assert self.page.evaluate(
            f"""async () => {{
                for (let waited = 0; waited < {PATIENCE}; waited += 50) {{
                    if (gpuTrends.paintedAt > inputAt) return true
                    await new Promise((done) => setTimeout(done, 50))
                }}
            }}"""
        )
        self.settle()
        return self.page.evaluate("gpuTrends.paintedAt - inputAt") / 1000

    def close(self):
        self.app = None
        self.context.close()

    def _check_origin(self, request):
        target = urlsplit(request.url)
        if target.scheme not in ("data", "blob") and target.netloc != urlsplit(self.address).netloc:
            self.problems.append(f"A request left the origin: {request.url}")
