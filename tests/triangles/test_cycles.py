"""Intervals that run over the end of the axis, and their disc."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_trends as gt
from gpu_trends.drawing.triangles.picture import FieldPicture
from gpu_trends.triangles import writing
from tests.triangles import twin

RAIN = np.array([170.0, 105, 115, 90, 65, 55, 35, 37, 50, 120, 190, 160])  # roughly Vancouver's
MONTHLY = xr.DataArray(RAIN, {"time": xr.date_range("2001", periods=12, freq="MS")})
CYCLE = gt.seasonal_cycle(MONTHLY)


@pytest.mark.parametrize("statistic", twin.STATISTICS)
def test_each_statistic_runs_round(statistic):
    x, t = np.array([3.0, 1.5, np.nan, 4.2, 9.1, 2.6]), np.array([0.0, 1, 3, 4, 7, 9])
    w = np.arange(1.0, 7) if statistic in twin.WEIGHTED else None
    twice = np.append(t, t + 10.5), np.tile(x, 2), None if w is None else np.tile(w, 2)
    whole, (a, b) = twin.field(statistic, *twice), np.indices((6, 6))
    data = xr.DataArray(x, {"time": t})
    found = gt.triangle(data, statistic, weights=w, cyclic=True, backend="numpy")
    assert_allclose(found, whole[a, b + 6 * (b < a)], rtol=1e-7, atol=1e-12)


def test_some_starts_and_ends_on_every_back_end(backend):
    for data in (CYCLE, CYCLE.chunk())[: 1 + (backend != "cuda")]:
        found = gt.triangle(data, "sum", start=[11, 2], end=[1, 3], cyclic=True, backend=backend)
        assert found.values.squeeze().tolist() == [[520, 740], [RAIN.sum(), 220]]


def test_the_wettest_three_months_are_november_to_january(tmp_path):
    writing.write(gt.triangle(CYCLE, "sum", min_length=3, cyclic=True), tmp_path / "sums.nc")
    table = gt.notable_intervals(xr.load_dataset(tmp_path / "sums.nc")["sum"] / 10)
    assert table.loc[0, ["start", "end", "length", "value"]].tolist() == [11, 1, 3, 52]
    dated = gt.triangle(MONTHLY, "sum", start="2001-11", end="2001-01", cyclic=True)
    assert writing.summary(dated, MONTHLY["time"], 20).split()[-2:] == ["3", "520"]


def test_the_disc_has_each_interval_where_its_middle_and_length_say():
    picture = FieldPicture(gt.triangle(CYCLE, "sum", cyclic=True))
    first, length = np.indices((12, 12)) + np.array([0, 1])[:, None, None]
    angle, radius = np.pi * (2 * first + length) / 12, np.clip((12 - length) / 11, 0.01, 0.99)
    found = picture.shown.values(*picture.plane.interval(*radius * [np.sin(angle), np.cos(angle)]))
    assert_allclose(found, [np.roll(RAIN, -a).cumsum() for a in range(12)])
    frame = picture.frame(picture.home, (58, 58))
    across, up = np.meshgrid(*[np.linspace(-1.14, 1.14, 58)] * 2)
    assert np.array_equal(frame.layers["field"].data[..., 3] > 0, np.hypot(across, up) < 1)
    places = {word.text: word.points for word in frame.layers["words"].data}
    assert np.degrees(np.arctan2(*places["Apr"])) == pytest.approx(105)


def test_what_has_no_meaning_on_a_circle_is_refused():
    field = gt.triangle(CYCLE, cyclic=True)
    with pytest.raises(gt.InputError, match="no zones"):
        gt.allen_zones(field, 2, 4)
    with pytest.raises(gt.InputError, match="drawn as a disc"):
        gt.views.triangle(field, layout="start_end")
    with pytest.raises(gt.InputError, match="whole cycle"):
        gt.views.triangle(field.isel(start=slice(3), end=slice(3)))
    with pytest.raises(gt.InputError, match="both be cyclic"):
        gt.views.triangle(field, significance=gt.triangle(CYCLE, "slope_p"))
