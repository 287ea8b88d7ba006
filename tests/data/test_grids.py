"""Every kind of grid gives the right areas and regions, against closed forms on the sphere."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import SphericalVoronoi

import gpu_trends as gt
from gpu_trends.data.grid.grids import grid_of

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
YEARS = {"time": [2000, 2001, 2002]}
R = 6_371_000
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def field(values, dims, coords, attrs=None, **others):
    values = np.broadcast_to(values, (3, *np.shape(values))).astype(float)
    return xr.Dataset({"v": (("time", *dims), values, attrs), **others}, YEARS | coords)


def regular(lat, lon, **others):
    values = np.random.default_rng(0).normal(size=(len(lat), len(lon)))
    return field(values, ("lat", "lon"), {"lat": lat, "lon": lon}, **others)


def curvilinear(lat, lon, values=None):
    places = {"nav_lat": (("y", "x"), lat), "nav_lon": (("y", "x"), lon)}
    return field(np.ones(lat.shape) if values is None else values, ("y", "x"), places)


def areas(source, **options):
    return grid_of(gt.load(source, **options)).areas / R**2


def mean(source, **options):
    return gt.load(source, area_mean=True, **options).values[0, 0]


def cosine(lat):
    return np.cos(np.deg2rad(lat))


@pytest.mark.parametrize(
    "lon",
    [np.r_[0:41, 340:360], np.r_[170:180, -180:-170], np.r_[0:9, 10:20, 50:60], np.r_[30:0:-1]],
)
def test_holes_and_seams_in_an_axis_widen_no_cell(lon):
    lat = np.r_[-60:-50, 50:60.0]
    expected = np.repeat(cosine(lat), lon.size) * np.deg2rad(1) ** 2
    assert_allclose(areas(regular(lat, lon)), expected)


def test_the_globe_is_covered_once_with_poles_and_a_repeated_meridian():
    found = areas(regular(np.arange(-90, 91.0, 2), np.arange(0, 361.0, 10))).reshape(91, 37)
    assert_allclose(found.sum(), 4 * np.pi, 1e-4)
    assert_allclose(found[0].sum(), 2 * np.pi * (1 - cosine(1)), 1e-4)
    assert not found[:, -1].any()


def test_gaussian_rows_have_their_quadrature_weights():
    sines, weights = np.polynomial.legendre.leggauss(64)
    source = regular(np.rad2deg(np.arcsin(sines)), [0.0, 180])
    assert_allclose(areas(source)[::2] / np.pi, weights, atol=2e-5)


def test_a_reduced_grid_shares_each_band_among_its_points():
    rows = np.arange(-87.5, 90, 5)
    counts = 8 + (64 * cosine(rows)).astype(int)
    lat = np.repeat(rows, counts)
    lon = np.concatenate([np.arange(n) * 360 / n for n in counts])
    source = field(lat**2, ["values"], {"lat": ("values", lat), "lon": ("values", lon)})
    assert_allclose(mean(source), np.average(rows**2, weights=cosine(rows)))


def test_bounds_go_before_spacing_and_come_back():
    edges = {"lat": [[0, 10], [10, 90]], "lon": [[350, 10], [10, 70]]}
    source = regular([5.0, 20], [0.0, 20], **{f"{n}_b": ((n, "nb"), e) for n, e in edges.items()})
    for name in edges:
        source[name].attrs["bounds"] = f"{name}_b"
    bands = np.diff(np.sin(np.deg2rad([0, 10, 90])))
    assert_allclose(areas(source), np.outer(bands, np.deg2rad([20, 60])).ravel())
    assert_array_equal(grid_of(gt.load(source)).corners()[1][0], [-10, 10, 10, -10])
    assert_array_equal(gt.unflatten(gt.load(source).to_dataset())["lat_b"], edges["lat"])
    assert gt.unflatten(gt.load(source)).dims == ("time", "lat", "lon")


def test_an_unstructured_grid_in_radians_with_ragged_corners():
    points = np.random.default_rng(1).normal(size=(40, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    cells = SphericalVoronoi(points)
    cells.sort_vertices_of_regions()
    corners = np.full((40, 12, 3), np.nan)
    for own, region in zip(corners, cells.regions, strict=True):
        own[: len(region)] = cells.vertices[region]
    angles = {
        "lat": lambda p: np.arcsin(p[..., 2]),
        "lon": lambda p: np.arctan2(p[..., 1], p[..., 0]),
    }
    coords = {
        f"c{n}": ("n", f(points), {"units": "radian", "bounds": n[1]}) for n, f in angles.items()
    }
    bounds = {n[1]: (("n", "nv"), f(corners)) for n, f in angles.items()}
    source = field(points[:, 2], ["n"], coords, **bounds)
    assert_allclose(areas(source), cells.calculate_areas())
    tropics = gt.load(source, select={"lat": slice(-30, 30)})
    assert_array_equal(tropics[:, 0], points[abs(points[:, 2]) < 0.5, 2])
    assert gt.unflatten(tropics).shape == (3, 40)


def test_a_ugrid_mesh_of_an_octant_and_a_lune():
    roles = {"node_coordinates": "nx ny", "face_coordinates": "fx fy"}
    source = field(
        [1, 4],
        ["face"],
        {},
        {"mesh": "m", "location": "face"},
        m=((), 0, roles | {"face_node_connectivity": "table"}),
        nx=("node", [0.0, 90, 0, 180, 135], EAST),
        ny=("node", [0.0, 0, 90, 0, -90], NORTH),
        fx=("face", [45.0, 135], EAST),
        fy=("face", [30.0, 0], NORTH),
        table=(("face", "corner"), [[1, 2, 3, -9], [2, 5, 4, 3]], {"start_index": 1}),
    )
    assert_allclose(areas(source), [np.pi / 2, np.pi])


@pytest.mark.parametrize("filler", [-1, 0, np.nan, 1e20])
def test_blank_tiles_are_nowhere_and_widen_no_neighbour(filler):
    lon, lat = np.meshgrid(np.arange(-5.0, 15), np.arange(0.0, 20))
    expected, values = cosine(lat) * np.deg2rad(1) ** 2, np.ones(lat.shape)
    lat[8:12, 8:12] = lon[8:12, 8:12] = filler
    values[8:12, 8:12] = np.nan
    source = curvilinear(lat, lon, values)
    assert_allclose(areas(source), expected[values == 1], 1e-3)
    assert len(gt.load(source, select={"lat": "-2:1", "lon": "-1:1"})) == 6


def test_a_curvilinear_grid_with_a_seam_and_with_a_halo():
    lon, lat = np.meshgrid(np.r_[0:20, 340:360.0], np.arange(40.0, 50))
    assert_allclose(areas(curvilinear(lat, lon)), cosine(lat).ravel() * np.deg2rad(1) ** 2, 1e-3)
    corners = grid_of(gt.load(curvilinear(lat, lon))).corners()
    assert_allclose(abs(corners[1] - lon.reshape(-1, 1)), 0.5, atol=0.02)
    lon, lat = np.meshgrid(np.r_[358, 0:360:2, 0.0], np.arange(40.0, 50))
    counted = areas(curvilinear(lat, lon)).reshape(lat.shape) > 0
    assert counted[:, 1:-1].all() and not counted[:, [0, -1]].any()


@pytest.mark.parametrize("names", [("rlat", "rlon"), ("lat", "lon")])
def test_a_rotated_grid_is_chosen_by_true_places(names):
    axes = {
        name: (name, np.arange(-4.0, 5), {"standard_name": f"grid_{word}"})
        for name, word in zip(names, ("latitude", "longitude"), strict=True)
    }
    source = field(np.arange(81).reshape(9, 9), names, axes, {"grid_mapping": "p"}, p=((), 0, POLE))
    centre = gt.load(source, select={"lat": slice(50.7, 50.8), "lon": slice(17.9, 18.1)})
    assert_array_equal(centre[:, 0], [40])  # 90 degrees from the pole
    unwritten = dict.fromkeys(("latitude", "longitude"), (names, np.full((9, 9), 1e37)))
    assert_allclose(grid_of(gt.load(source.assign_coords(unwritten))).lat[40], 50.75)
    assert gt.unflatten(centre)["p"].attrs == POLE
    weights = cosine(source[names[0]])
    for each in (source, source.drop_vars("p")):
        assert_allclose(mean(each), source["v"][0].weighted(weights).mean())


def test_a_rotated_grid_without_its_pole_is_not_chosen_by_latitude():
    source = regular([0.0, 1], [0.0, 1]).rename(lat="rlat", lon="rlon")
    with pytest.raises(gt.InputError, match="Choose by rlat and rlon"):
        gt.load(source, select={"lat": 0})


def test_an_equal_area_projection_in_kilometres():
    mapping = pyproj.CRS(f"+proj=laea +lat_0=90 +R={R}").to_cf()
    axes = {n: (n, np.arange(-1000.0, 1001, 100), {"units": "km"}) for n in "yx"}
    source = field(np.ones((21, 21)), "yx", axes, {"grid_mapping": "crs"}, crs=((), 0, mapping))
    assert_allclose(areas(source) * R**2, 1e10, 2e-3)
    assert len(gt.load(source, select={"lat": slice(89, 90)})) == 5  # within 111 km


def test_true_places_go_before_nominal_axes():
    source = regular([0.0, 1], [0.0, 1])
    source["phi"] = (("lat", "lon"), [[10.0, 11], [20, 21]], NORTH)
    source["lam"] = (("lat", "lon"), [[5.0, 15], [5, 15]], EAST)
    for each in (source, gt.load(source)):
        assert_array_equal(gt.load(each, select={"lat": "15:25"})["phi"], [20, 21])
    bare = field([[1], [2]], ("lat", "lon"), {"latitude": ("lat", [30.0, 60])})
    assert gt.load(bare, select={"lat": 60}).values[0, 0] == 2


def test_a_fraction_counts_only_for_a_field_of_the_land():
    source = regular([-1.0, 1], [0.0, 2], sftlf=(("lat", "lon"), [[100, 10], [100, 0]]))
    values = source["v"][0]
    of_land = values.weighted(source["sftlf"]).mean()
    assert_allclose(mean(source), values.mean())
    assert_allclose(mean(source, assume={"weights": "sftlf"}), of_land)
    assert_allclose(mean(source.assign(v=source["v"].where(source["sftlf"] > 0))), of_land)
    source["v"].attrs["cell_methods"] = "area: mean where land time: mean"
    assert_allclose(mean(source), of_land)


def test_a_mean_over_sea_ice_is_not_one_over_the_sea():
    source = regular([-1.0, 1], [0.0, 2], sftof=(("lat", "lon"), [[100, 10], [100, 50]]))
    values = source["v"][0]
    source["v"].attrs["cell_methods"] = "area: mean where sea time: mean"
    assert_allclose(mean(source), values.weighted(source["sftof"]).mean())
    source["v"].attrs["cell_methods"] = "area: mean where sea_ice time: mean"
    assert_allclose(mean(source), values.mean())


def test_areas_repeated_at_each_time():
    source = regular([0.0, 50], [0.0])
    source["area"] = source["v"] * 0 + [[1], [3]]
    assert_allclose(mean(source), np.average(source["v"][0, :, 0], weights=[1, 3]))


def test_areas_in_a_file_of_their_own(tmp_path):
    places = {"lat": ("n", [0.0, 51, 62]), "lon": ("n", [3.0, 40, 77])}
    data, own, other = (tmp_path / f"{name}.nc" for name in ("tos", "areas", "other"))
    field([28, 8, 2], ["n"], places).to_netcdf(data)
    cells = xr.Dataset({"areacello": ("n", [8.0, 1, 1], {"units": "km2"})}, places)
    cells.rename(n="ncells").to_netcdf(own)
    cells.assign_coords(lat=cells["lat"] + 1).to_netcdf(other)
    assert "weigh equally" in gt.load(data, area_mean=True).attrs["notes"]
    assert_allclose([mean([own, data]), mean(data, assume={"weights": own})], 23.4)
    assert_allclose(grid_of(gt.load([data, own])).areas, [8e6, 1e6, 1e6])
    with pytest.raises(gt.InputError, match="same grid"):
        mean([data, other])


def test_files_on_different_grids_keep_their_areas(tmp_path):
    for step in (10, 30):
        source = regular(np.arange(step / 2 - 90, 90, step), np.arange(0.0, 360, step))
        source.to_netcdf(tmp_path / f"{step}.nc")
    data = gt.load(tmp_path / "*.nc")
    assert_allclose(data["cell_area"].groupby("run").sum() / R**2, 4 * np.pi, 0.02)
    assert_array_equal(grid_of(data).areas, data["cell_area"])
    with pytest.raises(gt.InputError, match="different grids"):
        gt.unflatten(data)


def test_stations_have_places_and_no_areas():
    places = {"lat": ("site", [50.1, 48.3, 53.9]), "lon": ("site", [8.2, 11.0, 10.4])}
    grid = grid_of(gt.load(field([1, 2, 3], ["site"], places))[::-1])
    assert (grid.areas, grid.corners(), grid.dims) == (None, None, ("site",))
    assert_array_equal([grid.index, grid.lat], [[2, 1, 0], [53.9, 48.3, 50.1]])


def test_an_area_mean_on_the_device(cupy):
    source = regular([0.0, 60], [0.0, 180])["v"]
    found = gt.load(source.copy(data=cupy.asarray(source.values)), area_mean=True)
    assert_allclose(
        found.as_numpy()[0], source.weighted(cosine(source["lat"])).mean(["lat", "lon"])
    )
