"""Regions, against counting crossings by hand, and against xarray's weighted means."""

import json
from types import SimpleNamespace

import healpix
import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data.grid.sums import times_area
from gpu_trends.data.read import blocks, limits, netcdf
from gpu_trends.errors import InputError

RADIUS = 6_371_000.0
YEARS = np.arange(2000, 2006)


def regular(step=10.0, west=0.0, seed=0):
    lat, lon = np.arange(step / 2 - 90, 90, step), west + np.arange(step / 2, 360, step)
    values = np.random.default_rng(seed).normal(280, 9, (YEARS.size, lat.size, lon.size))
    coords = {"time": YEARS, "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def scattered(sizes, lat, lon):
    values = np.random.default_rng(1).normal(280, 9, (YEARS.size, *sizes.values()))
    coords = {"time": YEARS, "lat": (tuple(sizes), lat), "lon": (tuple(sizes), lon)}
    return xr.DataArray(values, coords, ("time", *sizes), "tas")


def angles(x, y, z):
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def cubed():
    a, b = np.meshgrid(*[np.tan(np.radians(np.arange(-41.25, 45, 7.5)))] * 2)
    faces = [np.roll([sign + 0 * a, a, b], k, axis=0) for k in range(3) for sign in (1, -1)]
    return scattered({"face": 6, "j": 12, "i": 12}, *angles(*np.stack(faces, axis=1)))


def curvilinear():
    """A regular grid whose axis is tilted by 40°."""
    lon, lat = np.radians(np.meshgrid(np.arange(4, 360, 8), np.arange(-87, 90, 6)))
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return scattered({"j": 30, "i": 45}, *angles(0.766 * x - 0.643 * z, y, 0.643 * x + 0.766 * z))


def on_healpix():
    about = {"grid_mapping_name": "healpix", "healpix_nside": 8, "healpix_order": "nest"}
    data = scattered({"cell": 768}, *np.zeros((2, 768))).drop_vars(["lat", "lon"])
    return data.assign_coords(crs=((), 0, about)).assign_attrs(grid_mapping="crs")


def stations():
    places = angles(*np.random.default_rng(2).normal(size=(3, 900)))
    return scattered({"station": 900}, *places)


def gathered():
    grid, kept = regular(), np.arange(0, 648, 2)
    values = grid.values.reshape(YEARS.size, -1)[:, kept]
    coords = {**grid.coords, "point": ("point", kept, {"compress": "lat lon"})}
    return xr.Dataset({"tas": (("time", "point"), values)}, coords)


GRIDS = {
    "regular": regular,
    "from the date line": lambda: regular(west=-180).isel(lat=slice(None, None, -1)),
    "curvilinear": curvilinear,
    "cubed sphere": cubed,
    "HEALPix": on_healpix,
    "gathered": gathered,
    "stations": stations,
    "loaded": lambda: gt.load(regular()),
}


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[*map(list, [*r, r[0]])] for r in rings]}


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def point(lon, lat):
    return {"type": "Point", "coordinates": [lon, lat]}


def features(**named):
    each = [{"type": "Feature", "properties": {"name": n}, "geometry": g} for n, g in named.items()]
    return {"type": "FeatureCollection", "features": each}


def crossed(data, *rings):
    """Whether the way north from each place crosses an odd number of edges."""
    lat, lon = xr.broadcast(data["lat"], data["lon"])
    inside = xr.zeros_like(lat, bool)
    for ring in rings:
        for (x0, y0), (x1, y1) in zip(ring, [*ring[1:], ring[0]], strict=True):
            step, offset = (x1 - x0 + 180) % 360 - 180, (lon - x0 + 180) % 360 - 180
            if step:
                between = (offset < 0) != (offset < step)
                inside = inside ^ (between & (y0 + (y1 - y0) * offset / step > lat))
    return inside


def mean_within(grid, shares):
    return grid.weighted(np.cos(np.radians(grid["lat"])) * shares).mean(["lat", "lon"])


RING, HOLE = [(-41, -33), (52, -48), (71, 21), (9, 58), (-58, 33)], box(-12, -11, 23, 19)
PACIFIC = [(141, -31), (-122, -42), (-109, 37), (163, 22)]
POLAR = [(-171, 51), (-82, 68), (-93, 43), (12, 57), (101, 62)]
BASINS = {"ring": [RING, HOLE], "pacific": [PACIFIC], "wide": [box(-22, -22, 93, 12)]}
NAMED = features(**{name: polygon(*rings) for name, rings in BASINS.items()})


@pytest.fixture
def in_blocks(monkeypatch):
    """Have even small files read piece by piece."""
    monkeypatch.setattr(limits, "AT_ONCE_BYTES", 0)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 2000)


@pytest.mark.parametrize("kind", GRIDS)
def test_a_polygon_keeps_the_centres_inside(kind):
    source = GRIDS[kind]()
    whole, southern = gt.load(source), [(x, -y) for x, y in POLAR]
    for rings, wanted in [
        ([RING, HOLE], crossed(whole, RING, HOLE)),
        ([PACIFIC], crossed(whole, PACIFIC)),
        ([[(x % 360, y) for x, y in PACIFIC[::-1]]], crossed(whole, PACIFIC)),
        ([POLAR], ~crossed(whole, POLAR)),
        ([southern, box(171, -82, -152, -71)], crossed(whole, southern, box(171, -82, -152, -71))),
    ]:
        assert_array_equal(gt.load(source, region=polygon(*rings)), whole[wanted.values])


@pytest.mark.parametrize("kind", GRIDS)
def test_named_regions_are_means_by_the_areas_of_the_whole_grid(kind):
    source = GRIDS[kind]()
    whole, found = gt.load(source), gt.load(source, region=NAMED, area_mean=True)
    assert found["region"].values.tolist() == found["series"].values.tolist() == [*BASINS]
    for name, rings in BASINS.items():
        wanted = gt.summarize(whole, by=crossed(whole, *rings).values)["mean"].sel(category=True)
        assert_allclose(found.sel(series=name), wanted)


def test_neighbours_share_no_centre_and_lose_none():
    grid = regular().assign_coords(lat=np.linspace(-90, 90, 18).round(), lon=np.arange(0, 360, 10))
    edge = float(grid["lat"][9])
    tiles = [box(w, s, w + 90, n) for w in (-180, -90, 0, 90) for s, n in ((-90, edge), (edge, 90))]
    found = gt.load(grid, region=features(**{f"{k}": polygon(t) for k, t in enumerate(tiles)}))
    assert len(found) == 18 * 36
    assert "notes" not in found.attrs


@pytest.mark.parametrize(
    ("ring", "columns", "note"),
    [
        (box(-180, 0, 180, 10), 36, ""),
        (box(-180, 0, 180, 10)[::-1], 36, ""),
        (box(170, 0, -170, 10), 2, ""),
        (box(160, 0, -150, 10), 5, "the short way"),
        (box(-100, 0, 100, 10), 20, "the long way"),
        ([(x, 80) for x in range(-180, 181, 30)], 36, ""),
    ],
)
def test_which_way_round_a_long_edge_goes(ring, columns, note):
    found = gt.load(regular(), region=polygon(ring))
    assert len(found) == columns
    assert note in found.attrs["notes"] if note else "notes" not in found.attrs


def test_a_point_keeps_the_cell_that_holds_it():
    places = np.column_stack(angles(*np.random.default_rng(3).normal(size=(3, 40))))
    places = np.vstack([places, [(89.99, 1), (79.99, 179.99)]])
    points = features(**{f"{k}": point(lon, lat) for k, (lat, lon) in enumerate(places)})
    grid, (lat, lon) = regular(), places.T
    wanted = grid.values[:, ((lat + 90) // 10).astype(int), (lon % 360 // 10).astype(int)]
    assert_allclose(gt.load(grid, region=points, area_mean=True), wanted.T)
    found = gt.load(on_healpix(), region=points, area_mean=True)
    assert_allclose(found, on_healpix().values[:, healpix.ang2pix(8, lon, lat, True, True)].T)
    paris = gt.load(grid, region="48.9N,2.4E")
    assert (paris["lat"].item(), paris["lon"].item()) == (45, 5)


def test_a_region_without_cells_says_how_near_the_nearest_is():
    with pytest.raises(InputError, match=r'nearest is 222 km away.*region="5N,5W"'):
        gt.load(regular(), region=polygon(box(-6, 7, -4, 8)))
    two = scattered({"station": 2}, [10.0, 50.0], [20.0, 8.0])
    with pytest.raises(InputError, match=r"No station lies.* 111 km"):
        gt.load(two, region="51N,8E")
    assert_array_equal(gt.load(two, region="50N,8E")[0], two[:, 1])
    with pytest.raises(InputError, match="1,112 km"):
        gt.load(regular(), region=polygon(box(0, 0, 10, 15)), select={"lat": slice(20, 90)})
    some = features(big=polygon(RING), tiny=polygon(box(-6, 7, -4, 8)))
    found = gt.load(regular(), region=some, area_mean=True)
    assert found["region"].values.tolist() == ["big"]
    assert "Left out tiny" in found.attrs["notes"]
    assert "222 km" in found.attrs["notes"]


def test_land_and_ocean_share_out_the_globe():
    ones = xr.ones_like(regular(2.0)).assign_attrs(units="1")
    land, ocean = (gt.load(ones, region=r, area_total=True)[0, 0] for r in ("land", "ocean"))
    assert land == pytest.approx(1.48e14, rel=0.02)
    assert land + ocean == pytest.approx(4 * np.pi * RADIUS**2, rel=1e-3)
    two = gt.load(scattered({"station": 2}, [48.9, 0.0], [2.4, 220.0]), region="land")
    assert two["lat"].values.tolist() == [48.9]
    assert "quarter of a degree" in two.attrs["notes"]


def shares_of(grid):
    shares = np.random.default_rng(4).uniform(-0.5, 1.5, grid.shape[1:]).clip(0, 1)
    return grid[0].drop_vars("time").copy(data=shares).rename("share").drop_attrs()


@pytest.mark.parametrize(
    "written",
    [
        lambda s: s,
        lambda s: (100 * s).assign_attrs(units="%"),
        lambda s: (100 * s).rename("sftlf").expand_dims(time=1).to_dataset(),
        lambda s: s.where(s > 0).T,
        lambda s: s.assign_coords(lon=(s["lon"] + 180) % 360 - 180).sortby("lon")[::-1],
        lambda s: s.rename(lat="latitude", lon="longitude"),
        lambda s: xr.DataArray(s.values),
    ],
)
def test_shares_multiply_the_areas(written):
    grid = regular()
    shares = shares_of(grid)
    wanted, mask = mean_within(grid, shares), written(shares)
    for source in (grid, gt.load(grid)):
        assert_allclose(gt.load(source, region=mask, area_mean=True)[0], wanted)
        cells = gt.load(source, region=mask)
        assert len(cells) == np.count_nonzero(shares)
        assert_allclose(gt.summarize(cells)["mean"], wanted)
        assert_allclose(gt.load(cells, area_mean=True)[0], wanted)


def test_a_fraction_that_the_areas_have_counts_once():
    grid = regular()
    shares = shares_of(grid)
    both = xr.Dataset({"tas": grid.where(shares > 0), "landfrac": shares})
    assert_allclose(gt.load(both, region=shares, area_mean=True)[0], mean_within(grid, shares))
    other = shares.copy(data=shares.values[::-1])
    found = gt.summarize(gt.load(both, region=other))["mean"]
    assert_allclose(found, mean_within(grid, shares * other))


def test_masks_of_a_part_of_an_axis_and_of_the_series():
    grid = regular()
    data, north = gt.load(grid), grid["lat"] > 30
    part = xr.ones_like(grid[0], bool).sel(lat=slice(30, 90))
    for source, mask in [(grid, north), (data, north), (data, data["lat"] > 30), (grid, part)]:
        assert_allclose(gt.load(source, region=mask, area_mean=True)[0], mean_within(grid, north))
    plain = grid.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    assert_array_equal(gt.load(plain, region=plain[0] > 290), grid.values[:, grid[0] > 290].T)


def test_masks_that_name_regions():
    grid = regular()
    codes = xr.where(crossed(grid, RING), 0, xr.where(crossed(grid, PACIFIC), 7, np.nan))
    wanted = [mean_within(grid, codes == k) for k in (0, 7)]
    layers = xr.concat([codes == 0, codes == 7], "region").assign_coords(region=["a", "b"])
    for mask, names in [
        (codes + 1, ["1", "8"]),
        (codes.assign_attrs(flag_values=[0, 7], flag_meanings="a b"), ["a", "b"]),
        (codes.copy(data=np.select([codes == 0, codes == 7], ["a", "b"], "")), ["a", "b"]),
        (layers, ["a", "b"]),
    ]:
        found = gt.load(grid, region=mask, area_mean=True)
        assert found["region"].values.tolist() == names
        assert_allclose(found, wanted)


def test_other_libraries_objects_and_the_names_of_features():
    grid, shape = regular(), shapely.Polygon(RING, [HOLE])
    wanted = mean_within(grid, crossed(grid, RING, HOLE))
    assert_allclose(gt.load(grid, region=shape, area_mean=True)[0], wanted)
    regions = SimpleNamespace(polygons=[shape], abbrevs=["RNG"], names=["A ring"])
    assert_allclose(gt.load(grid, region=regions, area_mean=True).sel(series="RNG"), wanted)
    kinds = json.loads(json.dumps(NAMED))
    for feature, kind in zip(kinds["features"], "aab", strict=True):
        feature["properties"]["kind"] = kind
    found = gt.load(grid, region=kinds, area_mean=True, assume={"region_names": "kind"})
    assert_allclose(found[0], mean_within(grid, crossed(grid, RING, HOLE) | crossed(grid, PACIFIC)))


def test_cells_are_labelled_and_chosen_by_region():
    grid = regular()
    found = gt.load(grid, region=NAMED)
    assert_array_equal(found["region"] == "ring", crossed(found, RING, HOLE))
    assert "lie in several regions" in found.attrs["notes"]
    wide = gt.load(grid, region=NAMED, select={"region": "w*"})
    assert len(wide) == crossed(grid, *BASINS["wide"]).sum()
    assert_array_equal(gt.unflatten(wide), grid.where(crossed(grid, *BASINS["wide"])))
    with pytest.raises(InputError, match="There are ring, pacific, wide"):
        gt.load(grid, region=NAMED, drop={"region": "alps"})


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("lnad", "There is no region or file lnad"),
        (3, "cannot be made of type int"),
        ({"type": "Polygon"}, "lacks 'coordinates'"),
        ({"type": "LineString", "coordinates": [[0, 0], [1, 1]]}, "holds no cells"),
        (polygon(box(4e5, 5e6, 5e5, 6e6)), "longitude and then latitude"),
        (features(), "no area and no point"),
        (regular(30.0)[0] > 0, "not on the cells of the data"),
        (regular(10 / 3)[0] > 0, "not on the cells of the data"),
        (regular(30.0)["lat"] > 0, "not on the cells of the data"),
        (regular() > 280, "changes with time"),
        (regular()[0], "shares from 0 to 1"),
        (regular()[0] < 0, "empty here"),
    ],
)
def test_what_is_no_region(region, message):
    with pytest.raises(InputError, match=message):
        gt.load(regular(), region=region)


def write_models(folder):
    grids = {"coarse": regular(), "fine": regular(6.0, -179.3, seed=5)}
    for model, grid in grids.items():
        for scenario, part in (("historical", grid[:3]), ("ssp585", grid[3:])):
            about = {"source_id": model, "experiment_id": scenario, "variant_label": "r1i1p1f1"}
            part.to_dataset().assign_attrs(about).to_netcdf(folder / f"{model}_{scenario}.nc")
    return grids


@pytest.mark.parametrize("is_large", [False, True])
def test_models_on_different_grids_are_compared_by_region(tmp_path, request, is_large):
    if is_large:
        request.getfixturevalue("in_blocks")
    grids = write_models(tmp_path)
    (tmp_path / "basins.geojson").write_text(json.dumps(NAMED))
    found = gt.load(tmp_path / "*.nc", region=tmp_path / "basins.geojson", area_mean=True)
    found = gt.unflatten(found)
    for model, grid in grids.items():
        for name, rings in BASINS.items():
            wanted = mean_within(grid, crossed(grid, *rings))
            assert_allclose(found.sel(model=model, region=name).squeeze(), wanted)
    cells = gt.load(tmp_path / "*.nc", region=polygon(RING, HOLE))
    means = gt.summarize(cells, by="model")["mean"]
    assert_allclose(means, found.sel(region="ring").squeeze().transpose("model", "time"))


def test_cells_of_different_grids_are_not_pooled(tmp_path):
    grids = write_models(tmp_path)
    data = gt.load(tmp_path / "*.nc")
    for pool in (
        lambda: gt.summarize(data, over="model"),
        lambda: gt.summarize(data, by="lat"),
        lambda: gt.summarize(data, by=grids["fine"][0] > 280),
        lambda: gt.load(data, area_mean=True),
        lambda: gt.load(data, region="48.9N,2.4E"),
        lambda: gt.contrast(data, "model", "fine", "coarse"),
        lambda: gt.unflatten(data),
        lambda: gt.views.map(gt.slopes(data)),
    ):
        with pytest.raises(InputError, match=r"different grids.*region=.*area_mean.*regrid"):
            pool()
    gt.views.map(gt.slopes(data), panels="model")
    one = gt.load(data, select={"model": "fine"}, area_mean=True)
    assert_allclose(one[0], mean_within(grids["fine"], 1))


@pytest.mark.parametrize("options", [{}, {"area_mean": True}])
def test_only_the_rows_and_columns_of_the_regions_are_read_once(
    tmp_path, monkeypatch, in_blocks, options
):
    regular().to_netcdf(tmp_path / "tas.nc")
    sizes, read = [], netcdf.NetCDFStore.read

    def counted(store, name, key):
        values = read(store, name, key)
        sizes.append(values.size if name == "tas" else 0)
        return values

    monkeypatch.setattr(netcdf.NetCDFStore, "read", counted)
    two = features(a=polygon(box(-20, 0, 20, 30)), b=polygon(box(0, 20, 30, 40)))
    found = gt.load(tmp_path / "tas.nc", region=two, **options)
    assert sum(sizes) == YEARS.size * 4 * 5
    assert_allclose(found, gt.load(regular(), region=two, **options))


def test_members_gaps_and_dask(tmp_path, in_blocks):
    runs = xr.concat([regular(), regular(seed=6)], "member").assign_coords(member=["a", "b"])
    runs = runs.where(runs < 290).transpose("time", "lat", "member", "lon")
    runs.to_netcdf(tmp_path / "runs.nc")
    wanted = [mean_within(runs, crossed(runs, *rings)).T for rings in BASINS.values()]
    for source in (runs, runs.chunk(lat=5, time=4), tmp_path / "runs.nc"):
        found = gt.load(source, region=NAMED, area_mean=True)
        assert_allclose(found, np.vstack(wanted))
        assert found["series"].values[1] == "ring b"


def test_stations_in_a_table_and_in_files_of_their_own(tmp_path):
    three = scattered({"station": 3}, [30.0, 80.0, -20.0], [0.0, 0.0, 30.0])
    three = three.assign_coords(station=["a", "b", "c"])
    three.to_dataframe().to_csv(tmp_path / "all.csv")
    for k in range(3):
        three.isel(station=k).to_netcdf(tmp_path / f"{k}.nc")
    for source in ("all.csv", "*.nc"):
        found = gt.load(tmp_path / source, "tas", region=polygon(RING))
        assert_allclose(found, three[:, [0, 2]].T)


def test_lists_of_cells_are_different_grids_too(tmp_path):
    on_healpix().to_netcdf(tmp_path / "a.nc")
    finer = on_healpix().isel(cell=np.repeat(np.arange(768), 4))
    finer["crs"].attrs["healpix_nside"] = 16
    finer.to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match="different grids"):
        gt.summarize(gt.load(tmp_path / "*.nc"), over="run")


def test_a_total_is_value_times_area(tmp_path, in_blocks):
    ice = xr.where(regular()["lat"] > 60, 50.0, 0 * regular()).transpose("time", ...)
    edges = np.column_stack([ice["lat"] - 5, ice["lat"] + 5])
    ice = ice.assign_attrs(units="%", standard_name="sea_ice_area_fraction").rename("siconc")
    source = ice.to_dataset().assign(lat_bnds=(("lat", "two"), edges))
    source["lat"].attrs["bounds"] = "lat_bnds"
    source.to_netcdf(tmp_path / "ice.nc")
    cap = 2 * np.pi * RADIUS**2 * (1 - np.sin(np.radians(60)))
    for each in (source, tmp_path / "ice.nc", gt.load(source)):
        found = gt.load(each, area_total=True)
        assert_allclose(found, cap / 2)
        assert found.attrs["units"] == "m2"
        assert "standard_name" not in found.attrs
    east = gt.load(source, region=polygon(box(0, 0, 90, 90)), area_total=True, units="W m-2")
    assert_allclose(east, 50 * cap / 4)
    assert east.attrs["units"] == "W"
    source["siconc"][0, -2] = np.nan
    assert "add nothing" in gt.load(source, area_total=True).attrs["notes"]


def test_a_total_needs_true_areas():
    grid = regular()
    unitless = grid.assign_coords(cell_area=shares_of(grid) + 1)
    for source in (stations(), gt.load(stations()), grid.mean("lon"), grid[..., :1], unitless):
        with pytest.raises(InputError, match="areas in square metres"):
            gt.load(source, area_total=True)
    with pytest.raises(InputError, match="not both"):
        gt.load(grid, area_total=True, area_mean=True)


@pytest.mark.parametrize(
    ("units", "wanted"),
    [
        ("W m**-2", "W"),
        ("gC/m^2/s", "gC s-1"),
        ("kg/(m2 s)", "kg s-1"),
        ("kg.m-2.s-1", "kg s-1"),
        ("W m⁻²", "W"),
        ("m s-1", "m3 s-1"),
        ("1/s", "m2 s-1"),
        ("m-2", "1"),
        ("1e-3 kg", "(1e-3 kg) m2"),
    ],
)
def test_units_are_multiplied_out(units, wanted):
    assert times_area(units) == wanted


def test_summaries_by_several_coordinates_and_by_labels_on_the_grid():
    runs = xr.concat([regular(), regular(seed=6)], "scenario")
    runs = runs.assign_coords(scenario=["low", "high"])
    basins = xr.where(crossed(runs, RING), 1, xr.where(crossed(runs, PACIFIC), 2, np.nan))
    wanted = np.stack([mean_within(runs, basins == k) for k in (1, 2)], axis=1)
    found = gt.summarize(runs, by=["scenario", basins.rename("basin")[::-1]])["mean"]
    assert found.dims == ("scenario", "basin", "time")
    assert_allclose(found, wanted)
    cells = gt.load(runs, region=features(a=polygon(RING), b=polygon(PACIFIC)))
    found = gt.summarize(cells, by=["scenario", "region"])["mean"]
    assert_allclose(found.sel(region=["a", "b"]), wanted)
    both = gt.summarize(runs[0], by=[runs["lat"] > 0, xr.DataArray(runs[0, 0].values > 280)])
    assert_allclose(
        both["mean"][1, 1], mean_within(runs[0], (runs["lat"] > 0) & (runs[0, 0] > 280))
    )
    with pytest.raises(InputError, match="'regoin' is none"):
        gt.summarize(cells, by=["scenario", "regoin"])
    with pytest.raises(InputError, match="not on the cells"):
        gt.summarize(runs, by=regular(30.0)[0] > 280)
