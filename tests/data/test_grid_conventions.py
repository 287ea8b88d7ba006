"""Faces, HEALPix, gathered cells, groups, masks and stated areas, against closed forms."""

import healpix
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data.grid import geometry
from gpu_trends.data.grid.grids import grid_of
from tests.data.test_grids import EAST, NORTH, R, areas, cosine, field, mean, regular


def notes(result):
    return result.attrs.get("notes", "")


def cube(n):
    """Latitudes, longitudes and exact areas of an equiangular cubed sphere, each (6, n, n)."""
    angles = np.linspace(-np.pi / 4, np.pi / 4, n + 1)
    x, y = np.meshgrid(*[np.tan((angles[1:] + angles[:-1]) / 2)] * 2)
    a, b = np.meshgrid(*[np.tan(angles)] * 2)
    area = np.diff(np.diff(np.arctan(a * b / np.sqrt(1 + a * a + b * b)), axis=0), axis=1)
    o = np.ones_like(x)
    p = np.array([(o, x, y), (-x, o, y), (-o, -x, y), (x, -o, y), (-y, x, o), (y, x, -o)])
    lat = np.degrees(np.arctan2(p[:, 2], np.hypot(p[:, 0], p[:, 1])))
    return lat, np.degrees(np.arctan2(p[:, 1], p[:, 0])) % 360, np.tile(area, (6, 1, 1))


@pytest.mark.parametrize(("n", "order"), [(12, "fyx"), (12, "yxf"), (12, "yfx"), (6, "xfy")])
def test_a_cubed_sphere_with_its_faces_along_any_dimension(n, order):
    lat, lon, exact = cube(n)
    places = {"lats": (tuple("fyx"), lat, NORTH), "lons": (tuple("fyx"), lon, EAST)}
    source = field(300 - 45 * np.sin(np.radians(lat)) ** 2, "fyx", places).transpose(..., *order)
    exact = xr.Variable(tuple("fyx"), exact).transpose(*order).values.ravel()
    assert_allclose(mean(source), 285, atol=1e-6)
    assert_allclose(areas(source), exact, 1 / n)  # a face's corners have few neighbours
    assert_allclose(areas(source).sum(), 4 * np.pi, 0.2 / n)
    within = geometry.polygon_areas(*grid_of(gt.load(source)).corners())
    assert_allclose(within, exact, 1 / n)
    assert_allclose(within.sum(), 4 * np.pi)  # with no cracks between the faces
    assert len(gt.load(source, select={"lat": slice(0, 90)})) == 3 * n * n


def test_a_cubed_sphere_with_its_faces_in_one_column():
    lat, lon, exact = (each.reshape(72, 12) for each in cube(12))
    source = field(lat, "yx", {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)})
    assert_allclose(areas(source), exact.ravel(), 1 / 12)


def on_healpix(values, mapping, coords=None, linked=True):
    crs = ((), 0, {"grid_mapping_name": "healpix"} | mapping)
    return field(values, ["cell"], coords or {}, {"grid_mapping": "crs"} if linked else {}, crs=crs)


# The twelve base cells, which have the same numbers in both orders (Górski et al. 2005, figure 4).
BASE_LAT = np.repeat(np.degrees(np.arcsin([2 / 3, 0, -2 / 3])), 4)
BASE_LON = [45, 135, 225, 315, 0, 90, 180, 270, 45, 135, 225, 315]
INDEX = {"standard_name": "healpix_index"}


@pytest.mark.parametrize(
    "source",
    [
        on_healpix(np.arange(12), {"healpix_nside": 1, "healpix_order": "nest"}, linked=False),
        on_healpix(np.arange(12), {"refinement_level": 0, "indexing_scheme": "ring"}),
        on_healpix(np.arange(12), {"indexing_scheme": "nuniq"}, {"cell": np.arange(4, 16)}),
        on_healpix(
            np.arange(12),
            {"indexing_scheme": "zuniq"},
            {"n": ("cell", (2 * np.arange(12) + 1) * 4**29, INDEX)},
        ),
        field(
            np.arange(12),
            ["cells"],
            {"cell_ids": ("cells", np.arange(12), {"grid_name": "healpix", "level": 0})},
        ),
    ],
    ids=["nside", "CF", "nuniq", "zuniq", "xdggs"],
)
def test_healpix_under_each_of_its_conventions(source):
    grid = grid_of(gt.load(source))
    assert_allclose([grid.lat, grid.lon], [BASE_LAT, BASE_LON], atol=1e-9)
    assert_allclose(grid.areas, 4 * np.pi * R**2 / 12)
    assert_allclose(mean(source, select={"lat": slice(10, 90)}), 1.5)
    lat, lon = grid.corners()
    assert_allclose(lat[4], [-BASE_LAT[0], 0, BASE_LAT[0], 0], atol=1e-9)
    assert_allclose(lon[[0, 4]], [[45, 90, 45, 0], [0, 45, 0, -45]], atol=1e-9)


def test_healpix_orders_and_parts():
    ring = on_healpix(np.arange(48), {"healpix_nside": 2, "healpix_order": "ring"})
    nest = on_healpix(np.arange(48), {"healpix_nside": 2, "healpix_order": "nest"})
    north = {"lat": slice(60, 90)}
    assert_array_equal(gt.load(ring, select=north)[:, 0], [0, 1, 2, 3])
    assert_array_equal(gt.load(nest, select=north)[:, 0], [3, 7, 11, 15])
    part = nest.assign_coords(cell=np.arange(48)).isel(cell=[3, 19, 7])
    assert_array_equal(gt.load(part, select=north)[:, 0], [3, 7])
    assert gt.unflatten(gt.load(nest, select=north)).shape == (3, 48)
    with pytest.raises(gt.InputError, match="not all on this HEALPix grid"):
        gt.load(part.assign_coords(cell=[1, 2, 48]))


def test_healpix_cells_of_two_sizes():
    numbers = np.r_[healpix.pix2uniq(1, np.arange(4), True), np.arange(5, 16)]
    source = on_healpix(np.r_[[12] * 4, [0] * 11], {"indexing_scheme": "nuniq"}, {"cell": numbers})
    assert_allclose(mean(source), 1)


def gathered(cells, values, **others):
    land = ("land", cells, {"compress": "lat lon"})
    return field(
        values, ["land"], {"land": land, "lat": [0.0, 30, 60], "lon": [0.0, 30, 60, 90]}, **others
    )


def test_gathered_cells_keep_what_they_had_in_the_whole_grid(tmp_path):
    cells = [0, 1, 8, 9, 11]
    gathered(cells, [1, 1, 4, 4, 4]).to_netcdf(tmp_path / "a.nc")
    whole = grid_of(gt.load(regular([0.0, 30, 60], [0.0, 30, 60, 90])))
    grid = grid_of(gt.load(tmp_path / "a.nc"))
    assert_array_equal([grid.lat, grid.lon], [[0, 0, 60, 60, 60], [0, 30, 0, 30, 90]])
    assert_allclose(grid.areas, whole.areas[cells])
    assert_allclose(grid.corners(), np.array(whole.corners())[:, cells])
    assert_allclose(gt.summarize(tmp_path / "a.nc")["mean"], (2 * 1 + 1.5 * 4) / 3.5)
    assert mean(tmp_path / "a.nc", select={"lat": 60}) == 4


def test_gathered_cells_take_stated_areas_and_must_lie_in_the_grid():
    area = (("lat", "lon"), np.outer([3.0, 2, 1], np.ones(4)))
    assert_allclose(mean(gathered([0, 8], [0, 4], area=area)), 1)
    with pytest.raises(gt.InputError, match="beyond its grid of 3 by 4"):
        gt.load(gathered([0, 12], [0, 4]))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("way", ["stated", "found", "path", "NetCDF", "tree"])
def test_a_group_inherits_from_all_its_parents(tmp_path, way):
    lat = ("lat", [0.0, 60], {"bounds": "edges"})
    groups = {
        "/": xr.Dataset(coords={"time": [2000, 2010, 2020]}),
        "/model": xr.Dataset(coords={"lat": lat, "edges": (("lat", "nb"), [[0, 30], [30, 90]])}),
        "/model/run": xr.Dataset({"tas": (("time", "lat"), [[0.0, 0], [1, 3], [2, 6]])}),
    }
    source = tree = xr.DataTree.from_dict(groups)
    if way != "tree":
        (tree.to_netcdf if way == "NetCDF" else tree.to_zarr)(source := tmp_path / "a")
    assume = {"group": "model/run"} if way in ("stated", "NetCDF") else {}
    data = gt.load(source / "model/run" if way == "path" else source, area_mean=True, assume=assume)
    assert_allclose(gt.slopes(data, backend="numpy")["slope"], 0.2)  # the two bands are equal


@pytest.mark.parametrize(
    ("unit", "metres"), [("m", 1), ("km", 1e3), ("US_survey_foot", 1200 / 3937)]
)
def test_a_false_origin_is_in_the_unit_of_the_axes(unit, metres):
    origin = {"false_easting": 400e3 / metres, "false_northing": -100e3 / metres}
    mapping = origin | {
        "grid_mapping_name": "transverse_mercator",
        "scale_factor_at_central_meridian": 1.0,
        "longitude_of_central_meridian": -2.0,
        "latitude_of_projection_origin": 49.0,
    }
    steps = np.array([0, 111_200 / metres])  # a degree of latitude
    axes = {
        n: (n, at + steps, {"units": unit}) for n, at in zip("xy", origin.values(), strict=True)
    }
    data = gt.load(field(np.eye(2), "yx", axes, {"grid_mapping": "crs"}, crs=((), 0, mapping)))
    assert_allclose([data["lat"][::2], data["lon"][::2]], [[49, 50], [-2, -2]], atol=1e-3)


LAT, LON = np.arange(-85.0, 90, 10), np.arange(0.0, 360, 10)
ROWS = np.add.outer(LAT, 0 * LON)
TRUE_AREAS = (R * np.deg2rad(10)) ** 2 * cosine(ROWS)


def tropics(attrs=None, **others):
    """A field that is 1 on half of the Earth."""
    others = {name: (("lat", "lon"), *each) for name, each in others.items()}
    return field(abs(ROWS) < 30, ("lat", "lon"), {"lat": LAT, "lon": LON}, attrs, **others)


@pytest.mark.parametrize(
    ("scale", "attrs"), [(1, {"cell_measures": "area: areacello"}), (0.01, None)]
)
def test_areas_of_another_grid_are_ignored(scale, attrs):
    stale = scale * TRUE_AREAS * np.where(abs(ROWS) < 20, 1 / 3, 1)
    source = tropics(attrs, area=(stale, {"units": "m2"}))
    assert_allclose(mean(source), 0.5)
    assert "were ignored" in notes(gt.load(source))
    assert mean(source, assume={"weights": "area"}) < 0.4


def test_areas_of_this_grid_or_of_its_land_are_used():
    assert not notes(gt.load(tropics(area=(TRUE_AREAS / 1e6, {"units": "km2"})), area_mean=True))
    land = tropics(area=(TRUE_AREAS * np.where(abs(ROWS) < 30, 1 / 3, 1), {"units": "m2"}))
    assert_allclose(mean(land), 0.25)
    assert "but were used" in notes(gt.load(land))


def test_absent_areas_are_noted_where_a_guess_is_used():
    source = tropics({"cell_measures": "area: areacella"})
    assert "areacella" in notes(gt.load(source, area_mean=True))
    assert "areacella" in notes(gt.summarize(source))
    assert not notes(gt.load(source))
    assert not notes(gt.load(source, area_mean=True, assume={"weights": "latitude"}))


@pytest.mark.parametrize(
    ("name", "mask", "expected"),
    [
        ("w", [[1.0, 0], [1, 0]], 20),
        ("w", [[True, False], [True, False]], 20),
        ("w", [[7, np.nan], [7, np.nan]], 20),
        ("basin_mask", [[0.5, 0], [1, 0]], 15),
        ("w", [[1, 0], [0.5, 0]], 20),  # weights, which hold the cosine already
    ],
)
def test_a_mask_multiplies_the_areas(tmp_path, name, mask, expected):
    grid = {"lat": [0.0, 60], "lon": [0.0, 10]}
    source, own = field([[30, 99], [0, 99]], grid, grid), {name: (("lat", "lon"), mask)}
    xr.Dataset(own, grid).to_netcdf(tmp_path / "region.nc")
    assert_allclose(mean(source, assume={"weights": tmp_path / "region.nc"}), expected)
    assert_allclose(mean(source.assign(own), assume={"weights": name}), expected)
    assert_allclose(mean(gt.load(source.assign_coords(own)), assume={"weights": name}), expected)


def test_a_mask_as_series_weights_gets_a_note():
    data = tropics()["v"]
    mask = xr.DataArray(ROWS > 0, {"lat": LAT, "lon": LON})
    assert "replace the cells' areas" in notes(gt.summarize(data, series_weights=mask))
    assert not notes(gt.summarize(data, series_weights=mask * cosine(mask["lat"])))


def test_equal_weights_need_no_latitudes():
    values, equal = np.arange(12.0).reshape(2, 2, 3), {"weights": "equal"}
    source = field(values, ("member", "j", "i"), {})
    assert_allclose(gt.load(source, area_mean=True, assume=equal)[:, 0], [2.5, 8.5])
    assert_allclose(mean(values[0], assume=equal), 1.5)
    assert_allclose(mean(gt.load(source.assign_coords(member=[1, 2]))[:6], assume=equal), 2.5)
    with pytest.raises(gt.InputError, match='"weights": "equal"'):
        mean(source)


@pytest.mark.parametrize("label", ["gcm_model", "source"])
def test_labels_of_models_choose_and_name_series(label):
    coords = {"n": [1, 2, 3], label: ("n", ["A", "B", "B"]), "variant": ("n", ["r1", "r1", "r2"])}
    source = field([1, 2, 3], ["n"], coords)
    assert list(gt.load(source)["series"].values) == ["A r1", "B r1", "B r2"]
    assert_array_equal(gt.load(source, select={"model": "B"})[:, 0], [2, 3])
