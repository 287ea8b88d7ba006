"""One scenario minus another, against xarray's own arithmetic on the source's dimensions."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt

COORDS = {
    "scenario": ["low", "high"],
    "member": ["r1", "r2", "r3"],
    "time": np.arange(2000, 2020),
    "lat": [-30.0, 30.0],
    "lon": [0.0, 120.0, 240.0],
}


@pytest.fixture
def runs():
    values = np.random.default_rng(0).normal(size=[*map(len, COORDS.values())])
    values[1, :, :8] = values[0, :, :8]
    return xr.DataArray(values, COORDS, name="tas", attrs={"units": "K", "standard_name": "air"})


@pytest.mark.parametrize("lazy", [False, True])
def test_partners_are_subtracted_from_where_they_part(runs, lazy):
    data = gt.load(runs.chunk(member=1) if lazy else runs)
    shuffled = data[np.random.default_rng(1).permutation(len(data))]
    found = gt.unflatten(gt.contrast(shuffled, "scenario", "high", "low"))
    wanted = (runs[1] - runs[0])[:, 8:]
    assert_allclose(found.transpose(*wanted.dims), wanted)
    assert found.name == "tas_high_minus_low" and found.long_name == "tas, high minus low"
    assert "begins in 2008" in found.notes and "standard_name" not in found.attrs
    assert_allclose(runs.gt.contrast("scenario", "high", "low", whole=True), runs[1] - runs[0])


def test_files_are_paired_by_run_and_those_without_a_partner_are_counted(runs, tmp_path):
    for scenario, member in (("low", "r1"), ("low", "r2"), ("high", "r2"), ("high", "r3")):
        one = runs.sel(scenario=scenario, member=member, drop=True).to_dataset()
        one = one.assign_attrs(experiment_id=scenario, variant_label=member)
        one.to_netcdf(tmp_path / f"{scenario}_{member}.nc")
    found = gt.contrast(tmp_path / "*.nc", "scenario", "high", "low")
    assert_allclose(gt.unflatten(found).squeeze(), (runs[1, 1] - runs[0, 1])[8:])
    assert "12 series of high or low have no partner" in found.notes and "r3" in found.notes
    with pytest.raises(gt.InputError, match="No series of high has a partner"):
        gt.contrast(gt.load(tmp_path / "*[13].nc"), "scenario", "high", "low")


def test_the_names_of_a_tables_series_say_minus(tmp_path):
    rows = [f"{m},{s},{2000 + k},{k * n + j}" for j, m in enumerate("AB") for k in (1, 2, 3)
            for s, n in (("ssp126", 1), ("ssp585", 3 + j))]  # fmt: skip
    (tmp_path / "t.csv").write_text("\n".join(["model,scenario,year,tas", *rows]))
    found = gt.contrast(tmp_path / "t.csv", "scenario", "ssp585", "ssp126")
    assert_array_equal(found, [[2, 4, 6], [3, 6, 9]])
    assert all("ssp585 minus ssp126" in name for name in found["series"].values)


def test_each_run_begins_where_it_parts_and_dry_cells_keep_their_zeros(runs):
    runs[1, 2, :12], runs[:, :, :15, 0, 0] = runs[0, 2, :12], 0
    found = runs.gt.contrast("scenario", "high", "low")
    assert found[2, :4].isnull().all() and found[2, 4:].notnull().all()
    assert (found[0, :7, 0, 0] == 0).all() and "2008 to 2012" in found.notes


def test_counts_do_not_wrap_around():
    counts = xr.DataArray(np.uint8([[1, 2], [3, 1]]), {"site": [10, 20]}, ("site", "time"))
    assert_array_equal(gt.contrast(counts, "site", "10", 20), [[-2, 1]])


def test_data_on_a_gpu_stays_there(runs, cupy):
    runs[1, 2, :12] = runs[0, 2, :12]
    found = gt.contrast(gt.load(runs, device="cuda"), "scenario", "high", "low")
    assert isinstance(found.data, cupy.ndarray)
    assert_array_equal(found.as_numpy(), gt.contrast(runs, "scenario", "high", "low"))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (("model", "a", "b"), "Contrast by scenario, member"),
        (("scenario", "high", "mid"), "Choose from low, high"),
        (("scenario", "high", "high"), "two different"),
    ],
)
def test_mistakes_are_named(runs, asked, message):
    with pytest.raises(gt.InputError, match=message):
        gt.contrast(runs, *asked)
