"""What a map shows at each place, against the data and projections that are set up here."""

import json
import re
import shutil
import subprocess

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from pyproj import Proj
from scipy.ndimage import binary_fill_holes
from scipy.spatial import ConvexHull, KDTree

import gpu_trends as gt
from gpu_trends.data.grid.land import coastlines
from gpu_trends.drawing import axes
from gpu_trends.drawing.geography.basemap import Basemap
from gpu_trends.drawing.geography.content import labelled
from gpu_trends.drawing.geography.picture import MISSING, MapPicture
from gpu_trends.drawing.maps.contents import content_of

SIZE = 420, 260
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def vectors(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)


def angles(xyz):
    x, y, z = np.moveaxis(xyz, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def loaded(dims, shape, coords, **attrs):
    values = np.random.default_rng(0).normal(size=(4, *shape))
    source = xr.Dataset({"tas": (("time", *dims), values, attrs)}, coords)
    return gt.load(source.assign_coords(time=np.arange(4)), "tas")


def regular(lat, lon):
    return loaded(("lat", "lon"), (len(lat), len(lon)), {"lat": lat, "lon": lon})


def listed(lon, lat, **more):
    coords = {"lat": ("cell", lat, NORTH), "lon": ("cell", lon, EAST)}
    return loaded(["cell"], lat.shape, coords | more)


def curvilinear(lon, lat):
    coords = {"TLAT": (("j", "i"), lat, NORTH), "TLONG": (("j", "i"), lon, EAST)}
    return loaded(("j", "i"), lat.shape, coords)


def mapped(mapping, y, x):
    coords = {name: (name, *rest) for name, *rest in (y, x)} | {"crs": ((), 0, mapping)}
    return loaded((y[0], x[0]), (len(y[1]), len(x[1])), coords, grid_mapping="crs")


def rotated():
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    steps = np.arange(-20, 21, 4.0)
    return mapped(
        {"grid_mapping_name": "rotated_latitude_longitude", **pole},
        ("rlat", steps, {"standard_name": "grid_latitude"}),
        ("rlon", steps, {"standard_name": "grid_longitude"}),
    )


def stereographic():
    mapping = {
        "grid_mapping_name": "polar_stereographic",
        "straight_vertical_longitude_from_pole": 0.0,
        "standard_parallel": -71.0,
        "latitude_of_projection_origin": -90.0,
    }
    steps = np.arange(-2800, 2801, 400.0)
    y, x = (
        (n, steps, {"standard_name": f"projection_{n}_coordinate", "units": "km"}) for n in "yx"
    )
    return mapped(mapping, y, x)


def reduced():
    rows = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))
    counts = 8 + 4 * np.minimum(np.arange(16), np.arange(16)[::-1])
    lon = np.concatenate([np.arange(n) * 360 / n for n in counts])
    return listed(lon, np.repeat(rows, counts))


def spiral(count):
    k = np.arange(count)
    return k * 137.50776 % 360, np.degrees(np.arcsin((2 * k + 1) / count - 1))


def triangles():
    points = vectors(*spiral(200))
    corners = points[ConvexHull(points).simplices]
    (lon, lat), (lons, lats) = angles(corners.sum(axis=1)), angles(corners)
    coords = {
        "lat": ("cell", lat, NORTH | {"bounds": "lat_bnds"}),
        "lon": ("cell", lon, EAST | {"bounds": "lon_bnds"}),
        "lat_bnds": (("cell", "corner"), lats),
        "lon_bnds": (("cell", "corner"), lons),
    }
    return loaded(["cell"], lat.shape, coords), corners


def globe():
    return regular(np.arange(-85, 90, 10.0), np.arange(0, 360, 15.0))


def sheared():
    j, i = np.mgrid[:10, :14]
    return curvilinear((160 + 3.0 * i + j) % 360, 3.0 * j + 0.05 * i**2)


# Each with the projection that suits it, and whether it covers its map.
GRIDS = {
    "regular": (globe, "equal_earth", True),
    "gaussian": (
        lambda: regular(np.unique(reduced()["lat"])[::-1], np.arange(-180, 180, 12.0)),
        "equal_earth",
        True,
    ),
    "reduced": (reduced, "equal_earth", True),
    "triangles": (lambda: triangles()[0], "equal_earth", True),
    "no corners": (
        lambda: listed(*spiral(400), cell_area=("cell", np.full(400, 5.1e14 / 400))),
        "equal_earth",
        True,
    ),
    "cap": (lambda: regular(np.arange(60, 91, 5.0), np.arange(0, 360, 20.0)), "polar", True),
    "first meridian": (
        lambda: regular(np.arange(36, 70, 3.0), np.r_[0:30:3.0, 348:360:3.0]),
        "azimuthal",
        False,
    ),
    "date line": (
        lambda: regular(np.arange(-20, 20, 4.0), np.r_[160:180:4.0, -180:-150:4.0]),
        "azimuthal",
        False,
    ),
    "rotated": (rotated, "azimuthal", False),
    "stereographic": (stereographic, "polar", False),
    "curvilinear": (sheared, "azimuthal", False),
}


class Seen:
    """A frame's image, read at true longitudes and latitudes."""

    def __init__(self, result, projection="auto", zoom=None, **options):
        content = content_of(result, **options)
        self.basemap = Basemap(content.places, projection, zoom)
        self.frame = MapPicture(content, self.basemap).frame(SIZE)
        self.colors, self.image = content.colors, self.frame.layers["cells"].data[::-1]
        cells = self.frame.layers["cells"]
        (self.left, right), (self.bottom, top) = cells.x, cells.y
        self.pixel = (right - self.left) / self.image.shape[1]
        assert (top - self.bottom) / self.image.shape[0] == pytest.approx(self.pixel)
        own = self.basemap.projection
        name = {"equal_earth": "eqearth", "rectangular": "eqc"}.get(own.name, "laea")
        self.proj = Proj(proj=name, lon_0=own.lon, lat_0=own.lat, R=180 / np.pi)

    def around(self, lon, lat, reach=0):
        x, y = self.proj(lon, lat)
        row, column = int((y - self.bottom) / self.pixel), int((x - self.left) / self.pixel)
        row, column = np.minimum((row, column), np.subtract(self.image.shape[:2], 1))
        found = self.image[row, max(column - reach, 0) : column + reach + 1]
        return {to_hex(each / 255) for each in found if each[3]}

    def pixels(self):
        """The longitude, latitude and series of each pixel on the map."""
        rows, columns = np.nonzero(self.image[..., 3])
        x, y = self.left + (columns + 0.5) * self.pixel, self.bottom + (rows + 0.5) * self.pixel
        lookup = self.basemap.lookup(self.frame.extent, SIZE)
        return *self.proj(x, y, inverse=True), lookup[rows, columns]


def along(data, values, name="value", **attrs):
    return xr.DataArray(values, data["series"].coords, "series", name, attrs)


@pytest.mark.parametrize("kind", GRIDS)
def test_each_cell_has_its_colour_at_its_place_without_seams_or_smears(kind):
    make, projection, whole = GRIDS[kind]
    data = make()
    steps = np.random.default_rng(1).integers(0, 8, len(data))
    seen = Seen(along(data, steps + 0.5), limits=(0, 8), step=1)
    assert seen.basemap.projection.name == projection
    lon, lat = seen.basemap.grid.lon, seen.basemap.grid.lat
    inner = np.flatnonzero(abs(lat) < 90) if kind == "cap" else range(len(data))
    wrong = [k for k in inner if seen.around(lon[k], lat[k]) - {seen.colors[steps[k]]}]
    assert wrong == []

    *places, series = seen.pixels()
    assert set(series) - {-1} == set(range(len(data)))
    assert not (whole and (series < 0).any())
    centres, pixels = vectors(lon, lat), vectors(*places)
    spacing = KDTree(centres).query(centres, 5)[0][:, -1].max()
    assert np.linalg.norm(pixels - centres[series], axis=1)[series >= 0].max() < spacing
    filled = seen.basemap.lookup(seen.frame.extent, SIZE) >= 0
    assert (binary_fill_holes(filled) == filled).all()


@pytest.mark.parametrize("kind", GRIDS)
def test_only_cells_that_are_not_significant_are_hatched(kind):
    data = GRIDS[kind][0]()
    sure = np.random.default_rng(2).random(len(data)) < 0.5
    result = xr.Dataset(
        {"slope": along(data, np.ones(len(data))), "significant": along(data, sure)}
    )
    seen, plain = Seen(result), Seen(result["slope"])
    series = seen.pixels()[2]
    ruled = (seen.image != plain.image).any(axis=-1)[seen.image[..., 3] > 0]
    assert not ruled[(series < 0) | sure[series]].any()
    assert 0.15 < ruled[(series >= 0) & ~sure[series]].mean() < 0.21
    assert "Hatched: not significant." in seen.frame.subtitle


def test_each_class_of_robustness_has_its_own_hatching_and_key():
    data, names = regular([-60, -20, 20, 60], np.arange(0, 360, 60)), ["robust", "no signal"]
    classes = np.resize([*names, "conflicting", *names], len(data))
    mean = along(data, np.ones(len(data)))
    seen, plain = Seen(xr.Dataset({"mean": mean, "robustness": along(data, classes)})), Seen(mean)
    shown = classes[seen.pixels()[2]]
    ruled = (seen.image != plain.image).any(axis=-1)[seen.image[..., 3] > 0]
    shares = [ruled[shown == name].mean() for name in (*names, "conflicting")]
    assert shares == pytest.approx([0, 2 / 11, 1 - (9 / 11) ** 2], abs=0.02)
    assert re.fullmatch(r"□ Robust.\n▨ .*no signal.*\n▩ .*conflicting.*", seen.frame.subtitle)


@pytest.mark.parametrize("gridded", [False, True])
def test_never_has_its_own_colour_apart_from_no_value(gridded):
    data = regular([-60, -20, 20, 60], np.arange(0, 360, 60))
    kinds = np.arange(len(data)) % 4
    values = np.array([[0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 0, 0], [np.nan] * 4])[kinds]
    result = gt.crossings(data.copy(data=values), 0.5)
    seen = Seen(gt.unflatten(result) if gridded else result)
    lon, lat = seen.pixels()[:2]
    kind = kinds[
        ((lat + 80) // 40).clip(0, 3).astype(int) * 6 + ((lon + 30) % 360 // 60).astype(int)
    ]
    drawn = seen.image[seen.image[..., 3] > 0][:, :3]
    colours = [to_hex(np.median(drawn[kind == k], axis=0) / 255) for k in range(4)]
    assert len(set(colours)) == 4 and colours[3] == MISSING
    assert colours[2] == content_of(result).colors[-1]


@pytest.mark.parametrize(
    ("projection", "zoom"),
    [
        ("auto", None),
        ("rectangular", None),
        ("auto", (0, 360, -90, 90)),
        ("auto", (-180, 180, -90, -40)),
        ("auto", (170, -150, 30, 70)),
    ],
)
def test_pixels_lie_in_their_cells(projection, zoom):
    (mesh, corners), data = triangles(), globe()
    lon, lat, series = Seen(data[:, 0], projection, zoom).pixels()
    assert (series >= 0).all()
    assert abs(lat - data["lat"].values[series]).max() < 5.02
    assert abs((lon - data["lon"].values[series] + 180) % 360 - 180).max() < 7.6

    lon, lat, series = Seen(mesh[:, 0], projection, zoom).pixels()
    shares = np.linalg.solve(corners[series].swapaxes(1, 2), vectors(lon, lat)[..., None])
    assert (series >= 0).all() and shares.min() > -0.01


def test_the_rows_of_a_reduced_grid_meet_around_a_pole():
    assert (Seen(reduced()[:, 0], zoom=(-180, 180, 20, 90)).pixels()[2] >= 0).all()


def test_missing_cells_differ_from_zero_and_the_centre_is_white():
    data = globe()
    values = np.select([data["lat"] > 30, data["lat"] > 0, data["lat"] > -30], [2, 0, np.nan], -1)
    seen = Seen(along(data, values))
    warm, zero, missing, cold = (seen.around(40, lat).pop() for lat in (55, 15, -15, -55))
    assert min(bytes.fromhex(zero[1:])) > 240
    assert missing == MISSING and "no value" in seen.frame.subtitle
    assert warm[1:3] > warm[5:] and cold[1:3] < cold[5:]
    shifted = Seen(along(data, values + 7, center=7))
    assert (shifted.image == seen.image).all()
    assert "no value" not in Seen(data[:, 0]).frame.subtitle


@pytest.mark.parametrize("sign", [1, -1])
def test_slopes_that_are_much_alike_spread_over_the_colours_of_their_sign(sign):
    data = globe()
    slope = along(data, sign * (3 + data["lat"].values / 900), center=0)
    low, high = (bytes.fromhex(Seen(slope).around(40, lat).pop()[1:]) for lat in (-75, 75))
    assert all(sign * (red - blue) > 20 for red, _, blue in (low, high))
    assert sum(low) > sum(high) + 300


def test_slopes_are_hatched_and_keyed_also_when_unflattened(drawn):
    data = globe().assign_attrs(units="K")
    rise = (data["lat"] > 0) * data["time"] * 1000.0
    result = gt.slopes(data.copy(data=data.values + rise.values), per_decade=False)
    result.attrs["notes"] = "Mind the gap."
    seen = Seen(result)
    assert len(seen.around(45, 25, 8)) == 1 and "#5c5c5c" in seen.around(45, -25, 8)
    assert "false discovery rate of 5%" in seen.frame.subtitle
    assert (Seen(gt.unflatten(result)).image == seen.image).all()
    plot = drawn(gt.views.map(result, limits=(-500, 500), title="Rise"))
    assert plot.get_title("left") == "Rise"
    assert plot.child_axes[0].get_ylabel() == result["slope"].attrs["units"]
    assert any("Mind the gap." in text.get_text() for text in plot.texts)


@pytest.mark.parametrize("make", [rotated, sheared, reduced, lambda: triangles()[0]])
def test_an_unflattened_result_gives_the_same_map(make):
    result = gt.slopes(make())
    assert (Seen(gt.unflatten(result)).image == Seen(result).image).all()


def test_members_must_be_combined_and_are_hatched_where_they_disagree():
    lat, lon = np.arange(-75, 90, 30.0), np.arange(0, 360, 60.0)
    signs = np.where(np.arange(5)[:, None] < np.arange(6), 1.0, -1.0)  # row k has k positive
    values = np.broadcast_to(signs[None, :, :, None], (2, 5, 6, 6))
    coords = {"time": [0, 1], "member": list("abcde"), "lat": lat, "lon": lon}
    result = gt.load(xr.DataArray(values, coords))[:, 0]
    with pytest.raises(gt.InputError, match=r"Up to 5 series.*over='member'.*== 'a'"):
        gt.views.map(result)
    for agreement, wanted in ((0.8, [0, 0, 1, 1, 0, 0]), (1, [0, 1, 1, 1, 1, 0]), (0.5, [0] * 6)):
        seen = Seen(gt.summarize(result, over="member"), agreement=agreement)
        assert [len(seen.around(0, y, 8)) - 1 for y in lat] == wanted


def legend_of(plot):
    legend = plot.get_legend()
    pairs = zip(legend.texts, legend.legend_handles, strict=True)
    return {text.get_text(): to_hex(line.get_color()) for text, line in pairs}


def test_labels_have_the_colours_of_their_legend(drawn):
    data = globe()
    north = data["lat"].values > 0
    apart = data.copy(data=0.01 * data.values + 10.0 * north[:, None])
    forest = gt.find_trends(apart, 1)
    ids = [f"trend {forest.trend_at(3).values[at]}" for at in (-1, 0)]
    bundles = gt.find_bundles(apart, lasting=False)  # four samples are too few to last
    for result, names in (
        (along(data, np.where(north, "land", "sea")), ["land", "sea"]),
        (gt.unflatten(along(data, np.where(north, "land", "sea"))), ["land", "sea"]),
        (gt.cluster(apart, 2), ["cluster 1", "cluster 0"]),
        (forest, ids),
        (forest.trend_at(3), ids),
        (bundles, [f"bundle {bundles.trend_at(3).values[at]}" for at in (-1, 0)]),
    ):
        key, seen = legend_of(drawn(gt.views.map(result))), Seen(result)
        assert len(set(key.values())) == 2
        assert [seen.around(40, lat) for lat in (45, -45)] == [{key[name]} for name in names]
    many = legend_of(drawn(gt.views.map(along(data, np.arange(len(data)) % 40), scale="labels")))
    assert len(many) == 13 and "28 others" in many


def test_other_content_is_painted_from_the_same_lookup():
    data = globe()
    basemap = Basemap(data)
    for color in ("#123456", "#abcdef"):
        content = labelled(data, np.zeros(len(data), int), ["all"], [color])
        frame = MapPicture(content, basemap).frame(SIZE)
        assert to_hex(frame.layers["cells"].data[200, 300] / 255) == color
    assert basemap.lookup.cache_info().misses == 1
    found = basemap.series_at(frame.extent, SIZE, *Proj(proj="eqearth", R=180 / np.pi)(-61, 44))
    assert (data["lon"][found], data["lat"][found]) == (300, 45)
    assert basemap.series_at(frame.extent, SIZE, 150, 70) is None


def test_stations_are_dots_which_are_small_if_not_significant():
    data = listed(np.array([178.0, -175, 170, np.nan]), np.array([-18.0, -21, -44, np.nan]))
    sure = along(data, np.array([True, False, True, True]))
    result = xr.Dataset({"slope": along(data, [0.5, 1.5, np.nan, 1]), "significant": sure})
    seen = Seen(result, limits=(0, 2), step=1)
    dots = seen.frame.layers["stations"].data
    assert np.allclose(
        [dot.points for dot in dots], np.transpose(seen.proj(data.lon, data.lat))[:3]
    )
    assert [dot.color for dot in dots] == [*seen.colors, MISSING]
    assert dots[1].size < 0.6 * dots[0].size
    assert seen.frame.notes == ["Not shown: 1 series without a latitude or longitude."]


def test_very_many_stations_are_an_image():
    lon, lat = spiral(6000)
    seen = Seen(along(listed(lon, lat), (lat > 0) + 0.5), limits=(0, 2), step=1)
    assert len(seen.frame.layers["stations"]) == 0
    for k in range(50, 6000, 100):
        assert seen.around(lon[k], lat[k]) <= {seen.colors[int(lat[k] > 0)]}


def test_coasts_and_degrees_are_where_they_belong():
    capes = [(-5.6, 36.0), (20.0, -34.83), (77.54, 8.08), (-71.2, 46.8), (-168.1, 65.6)]
    points = coastlines()
    assert KDTree(points[np.isfinite(points[:, 0])]).query(capes)[0].max() < 0.06
    for zoom in (None, (-180, 180, 50, 90), (-10, 0, 34, 40)):
        seen = Seen(globe()[:, 0], zoom=zoom)
        coast = seen.frame.layers["coasts"].data[0].points
        assert np.nanmax(np.hypot(*np.diff(coast, axis=0).T)) < 80 * seen.pixel  # none runs across
        cape = capes[4 if zoom and zoom[3] == 90 else 0]
        assert np.nanmin(np.hypot(*(coast - seen.proj(*cape)).T)) < 6 * seen.pixel
    words = seen.frame.layers["degrees"].data
    assert {word.text[-1] for word in words} >= {"N", "W"}
    for word in words:
        lon, lat = seen.proj(*word.points, inverse=True)
        wanted = float(word.text.split("°")[0])
        assert (lat if "N" in word.text else -lon) == pytest.approx(wanted, abs=0.06)


@pytest.mark.parametrize("place", [(100.0, 50.0), (0.0, -90.0)])
def test_one_station_far_from_any_coast(place, drawn):
    station = listed(*np.array(place)[:, None])[:, 0]
    seen = Seen(station)
    assert np.allclose(seen.frame.layers["stations"].data[0].points, seen.proj(*place))
    assert any("°" in text.get_text() for text in drawn(gt.views.map(station)).texts)


def test_zooming_draws_anew():
    view = gt.views.map(globe()[:, 0])
    view[()]
    view.event(x_range=(0, 40), y_range=(0, 20))
    left, bottom, right, top = view[()].get(0).bounds.lbrt()
    view.event(x_range=(900, 940))  # beside the globe
    assert not view[()].get(0).data.any()
    assert 0 < left < 3 and 39 < right < 40 and 0 < bottom < 2 and 19 < top < 20


@pytest.mark.skipif(not shutil.which("node"), reason="Install Node.js to run the tooltip's script.")
def test_the_tooltip_names_the_place_and_the_value():
    data = globe()
    value = along(data, data["lon"].values + data["lat"].values / 100, units="K")
    figure = hv.render(gt.views.map(value), backend="bokeh")
    (tool,) = (each for each in figure.tools if getattr(each, "formatters", None))
    assert [label for label, _ in tool.tooltips] == ["latitude", "longitude", "value"]
    source = tool.renderers[0].data_source.data
    table = {name: [np.ravel(source[name][0]).tolist()] for name in ("pixels", "values")}
    x, y = Proj(proj="eqearth", R=180 / np.pi)(-313, -44)
    code = f"""{axes.script("geography/tooltips.js")}
        const data = {json.dumps(table | {"form": list(source["form"])})}
        console.log([0, 1, 2].map((line) => tooltip(data, line, {x}, {y})).join())"""
    told = subprocess.run(["node"], input=code, capture_output=True, encoding="utf-8", check=True)
    assert told.stdout.strip() == "45°S,45°E,44.55 K"


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda data: data, {}, "also vary along time"),
        (gt.unflatten, {}, "also vary along time"),
        (lambda data: gt.load(data.values)[:, 0], {}, "no latitudes and longitudes"),
        (lambda data: data.values[:, 0], {}, "ndarray has no places"),
        (lambda data: xr.Dataset({"a": data[:, 0], "b": data[:, 0]}), {}, "variables a, b"),
        (lambda data: data[:, 0], {"projection": "mercator"}, "Choose auto, equal_earth"),
        (lambda data: data[:, 0], {"projection": "polar"}, "too far apart"),
        (lambda data: data[:, 0], {"zoom": (0, 10, 50, 40)}, "(west, east, south, north)"),
        (lambda data: data[:, 0], {"agreement": 80}, "from 0 to 1"),
    ],
)
def test_bad_input(make, options, words):
    with pytest.raises(gt.InputError, match=re.escape(words)):
        gt.views.map(make(globe()), **options)
