"""The views and the dashboard in a real JupyterLab."""

from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.dashboard.driving import PATIENCE, TOKEN
from tests.dashboard.lab import jupyterlab

CELLS = [
    "import gpu_trends as gt\n"
    "from tests.dashboard.forks import forks\n"
    "field = gt.triangle(forks()[0], 'slope')\n"
    "gt.views.triangle(field)",
    "gt.views.triangle(field, series=forks()[0])",
    "gt.find_trends(forks(), 0.5)",
    "dashboard = gt.explore(forks())\ndashboard",
    "print('holds', dashboard.selection.shape)",
]
# For each view: its frame's width, and by how much it overruns its canvas and its cell.
SIZES = """[...Bokeh.index.all_views()].filter((view) => view.frame && view.model.frame_height).map(
    ({frame, bbox, canvas_view, el, root}) => [
        frame.bbox.width,
        bbox.width - canvas_view.bbox.width,
        el.getBoundingClientRect().right -
            root.el.closest(".jp-OutputArea").getBoundingClientRect().right,
    ])"""


def test_views_fit_and_the_dashboard_outlasts_a_reload(browser, tmp_path):
    screen, outside, errors = {"width": 1920, "height": 3000}, [], []
    with jupyterlab(tmp_path, CELLS) as address, browser.new_context(viewport=screen) as context:
        context.set_default_timeout(3 * PATIENCE)  # a kernel may have to compile
        context.route(
            lambda url: urlsplit(url).netloc != urlsplit(address).netloc,
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error.stack))

        def command(name):
            page.evaluate("async (name) => { await jupyterapp.commands.execute(name) }", name)

        def run(cell):
            page.locator(".jp-Cell .cm-content").nth(cell).click()
            command("notebook:run-cell")

        page.goto(f"{address}?token={TOKEN}")
        page.get_by_text("| Idle").wait_for()
        command("notebook:run-all-cells")
        page.wait_for_function("window.gpuTrends?.paintedAt > 0")
        expect(page.get_by_text("holds (12, 41)")).to_be_visible()
        expect(page.locator("[data-mime-type$=stderr]")).to_have_count(0)
        for width, narrow in ((1920, False), (1280, True)):
            page.set_viewport_size({**screen, "width": width})
            page.wait_for_function(f"{SIZES}.every(([frame]) => frame < 820 == {int(narrow)})")
            sizes = page.evaluate(SIZES)
            assert len(sizes) == 4 and sizes[1][0] == sizes[2][0]
            assert all(canvas <= 0 and cell <= 1 for _, canvas, cell in sizes)
        command("docmanager:save")

        guide, box = page.locator(".gt-notes:visible"), page.locator(".gt-epsilon [type=number]")
        for epsilon in ("0.5", "5"):
            box.fill(epsilon)
            box.press("Enter")
            expect(guide).to_contain_text(f"over {epsilon} K")
        page.keyboard.press("Control+z")
        expect(guide).to_contain_text("over 0.5 K")
        x, y = page.evaluate(
            """() => {
                const views = [...Bokeh.index.all_views()]
                const {frame, el} = views.find((view) => view.model.name == "trends")
                const {x, y} = el.getBoundingClientRect()
                return [x + frame.x_scale.compute(2035), y + frame.y_scale.compute(-5.8)]
            }"""
        )
        page.mouse.click(x, y)
        expect(page.locator(".gt-selection")).to_contain_text("4 of 12 series")
        page.get_by_role("tab", name="Triangle").click()
        expect(page.locator(".gt-heading")).to_contain_text("mean of 4 series")

        page.reload()
        expect(page.locator(".gt-heading")).to_contain_text("mean of 4 series")
        page.get_by_role("tab", name="Trends").click()
        expect(box).to_have_value("0.5")
        expect(page.locator(".gt-selection")).to_contain_text("4 of 12 series")
        run(4)
        expect(page.get_by_text("holds (4, 41)")).to_be_visible()
        page.get_by_role("button", name="Clear the selection").click()
        expect(page.locator(".gt-selection")).to_be_hidden()
        run(4)
        expect(page.get_by_text("holds (12, 41)")).to_be_visible()
    assert outside == [] and errors == []
