"""Draw the pictures in docs/images: all of them, or those named as arguments."""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import iris_sample_data
import xarray as xr
from ideas import detection, epsilon, fork, reading_a_triangle, reading_the_matrix
from PIL import Image

import gpu_trends as gt
from gpu_trends.data import demo

IMAGES = Path(__file__).parent / "images"
AS_OPENED = {
    "variable": "temperature",
    "anomaly": "1961:1990",
    "smooth": 31,
    "series_weights": "area",
}
A1B = Path(iris_sample_data.path) / "A1B_north_america.nc"


def differences():
    places = {
        "Juneau": (58, 226),
        "Vancouver": (49, 237),
        "Los Angeles": (34, 242),
        "Fort Smith": (60, 248),
        "Denver": (40, 255),
        "Mexico City": (19, 261),
        "Winnipeg": (50, 263),
        "Hudson Bay": (59, 275),
        "Miami": (26, 280),
        "New York": (41, 286),
        "Bermuda": (32, 295),
        "Labrador Sea": (58, 306),
    }
    lat, lon = (
        xr.DataArray(list(degrees), {"place": list(places)})
        for degrees in zip(*places.values(), strict=True)
    )
    grid = xr.load_dataset(A1B)["air_temperature"].rename("air temperature")
    data = grid.sel(latitude=lat, longitude=lon, method="nearest")
    return gt.views.matrix(gt.running_mean(gt.anomalies(data, 1961, 1990), 21), size=(960, 680))


def _examples(page):
    """The names that the examples of a page define."""
    names = {}
    text = (IMAGES.parent / page).read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(block, names)
    return names


def triangle():
    return _examples("triangles.md")["picture"]


def disc():
    return _examples("triangles.md")["disc"]


def surfing():
    return _examples("triangles.md")["best_site"]


def trends():
    example = demo.met_office()
    forest = gt.find_trends(
        example.data, example.epsilon, groups=example.groups, series_weights="area"
    )
    return gt.views.trends(forest, title=example.title)


def bundles():
    data = gt.running_mean(gt.anomalies(A1B, 1961, 1990), 31)
    forest = gt.find_bundles(
        data.assign_attrs(long_name="warming since 1961–1990, 31-year mean"), 4
    )
    return gt.views.trends(forest, title="How North America warms in a Met Office run of A1B")


def trend_styles():
    return _examples("trend-pictures.md")["picture"]


def dashboard(settings=None, point=None):
    """A screenshot, which needs Chromium."""
    sys.path.insert(0, str(IMAGES.parents[1]))
    from gpu_trends.cli.demo import demo_library
    from tests.dashboard.driving import Site, Visit, chromium

    with contextlib.closing(Site()) as site, chromium() as browser:
        visit = Visit(browser, site).open(demo_library(None, "auto"), settings)
        if point:
            visit.page.mouse.move(*visit.pixel(*point))
        return visit.settle().page.screenshot()


def dashboard_triangle():
    chosen = {"window": [2060, 2084.5], "triangle.against": [1990, 2030]}
    e1 = {"where": ["scenario", "E1"]}
    tested = {"triangle.significance": "slope_p_ar1"}
    return dashboard(AS_OPENED | {"tab": "triangle", "selection": e1} | chosen | tested)


def dashboard_map():
    return dashboard(AS_OPENED | {"tab": "map"}, ("map triangle", 1990.5, 32))


def dashboard_matrix():
    return dashboard(AS_OPENED | {"tab": "matrix", "matrix.n_clusters": 12})


SCREENS = dashboard, dashboard_triangle, dashboard_map, dashboard_matrix
IDEAS = epsilon, fork, reading_a_triangle, reading_the_matrix, detection
PICTURES = trends, bundles, trend_styles, differences, triangle, disc, surfing

if __name__ == "__main__":
    for picture in (*SCREENS, *IDEAS, *PICTURES):
        if picture.__name__ in sys.argv[1:] or not sys.argv[1:]:
            path, drawn = IMAGES / f"{picture.__name__}.png", picture()
            if picture in SCREENS:
                path.write_bytes(drawn)
            elif picture in IDEAS:
                drawn.savefig(path, dpi=130)
            else:
                gt.views.save(drawn, path)
            # A palette of 256 colours would make a smaller file, but it bands the colour bars.
            Image.open(path).convert("RGB").save(path, optimize=True)
