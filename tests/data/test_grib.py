"""Ensembles and statistics over windows in GRIB: every message is read, or accounted for."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_trends as gt
from gpu_trends.data.read import limits

eccodes = pytest.importorskip("eccodes")

RAIN, MEAN, HIGHEST = 228228, 228004, 201


@pytest.fixture
def grib(tmp_path):
    """Write one uniform field for each pair of keys and a value. NaN leaves out the first cell."""

    def write(messages, name="a.grib", edition=2):
        with (tmp_path / name).open("wb") as file:
            for keys, value in messages:
                message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
                for key, setting in ({"dataDate": 20200101, "dataTime": 0} | keys).items():
                    eccodes.codes_set(message, key, setting)
                values = np.full(eccodes.codes_get(message, "numberOfDataPoints"), float(value))
                if keys.get("bitmapPresent"):
                    values[0] = eccodes.codes_get(message, "missingValue")
                eccodes.codes_set_values(message, values)
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
        return tmp_path / name

    return write


def window(first, last, date=20200101, parameter=RAIN):
    keys = {"dataDate": int(date), "productDefinitionTemplateNumber": 8, "paramId": parameter}
    return keys | {"stepRange": f"{first}-{last}"}


def member(number, step):
    kind = {"productDefinitionTemplateNumber": 1, "typeOfProcessedData": 4 if number else 3}
    return kind | {"shortName": "2t", "perturbationNumber": number, "step": step}


def mean(path, **options):
    return gt.load(path, area_mean=True, **options)


@pytest.mark.parametrize(
    ("edition", "keys"),
    [
        (2, member),
        (2, lambda n, step: member(n, step) if n else {"shortName": "2t", "step": step}),
        (1, lambda n, step: {"dataType": "pf" if n else "cf", "number": n, "step": step}),
    ],
    ids=["edition 2", "control as a plain forecast", "edition 1"],
)
def test_the_control_is_member_zero(grib, edition, keys):
    path = grib([(keys(n, s), 10 * n + s) for s in (0, 6) for n in (2, 0, 1)], edition=edition)
    data = mean(path)
    assert_allclose(data, [[0, 6], [10, 16], [20, 26]])
    assert list(data["number"]) == [0, 1, 2]
    assert "notes" not in data.attrs


def test_the_control_in_a_file_of_its_own(grib, tmp_path):
    grib([(member(0, s), s) for s in (0, 6)], "cf.grib")
    grib([(member(n, s), 10 * n + s) for s in (0, 6) for n in (1, 2)], "pf.grib")
    assert_allclose(mean(tmp_path / "*.grib"), [[0, 6], [10, 16], [20, 26]])


def test_an_ensemble_mean_is_no_member(grib):
    kinds = [("cf", 0, 1), ("pf", 1, 3), ("em", 0, 2)]
    messages = [({"dataType": k, "number": n, "step": s}, v) for k, n, v in kinds for s in (0, 6)]
    path = grib(messages, edition=1)
    with pytest.raises(gt.InputError, match=r'forecast, em.*"group": "forecast"'):
        mean(path)
    assert_allclose(mean(path, assume={"group": "forecast"}), [[1, 1], [3, 3]])
    assert_allclose(mean(path, assume={"group": "em"}), [[2, 2]])


def test_variables_and_kinds_of_level_are_chosen(grib):
    levels = [("isobaricInhPa", 500, 250), ("hybrid", 9, 220)]
    messages = [
        ({"shortName": "t", "typeOfLevel": kind, "level": level, "step": s}, value)
        for kind, level, value in levels
        for s in (0, 6)
    ]
    path = grib([*messages, ({"shortName": "msl"}, 1e5)])
    with pytest.raises(gt.InputError, match="Choose one of t, msl"):
        mean(path)
    with pytest.raises(gt.InputError, match="isobaricInhPa, hybrid"):
        mean(path, var="t")
    assert_allclose(mean(path, var="t", assume={"group": "hybrid"}), [[220, 220]])


def test_repeated_messages(grib):
    messages = [({"step": 0}, 1), ({"step": 6}, 2)]
    assert "Left out 2 message(s) that repeat" in mean(grib(messages * 2)).attrs["notes"]
    with pytest.raises(gt.InputError, match="at step 6 hold different values"):
        mean(grib([*messages, ({"step": 6}, 3)]))


@pytest.mark.parametrize("order", [1, -1])
def test_of_windows_that_end_together_the_shortest_is_read(grib, order):
    spans = [(0, 6), (0, 12), (6, 12), (12, 18), (0, 18)][::order]
    data = mean(grib([(window(a, b), b - a) for a, b in spans]))
    assert_allclose(data, [[6, 6, 6]])
    assert "Left out 2 message(s) whose window" in data.attrs["notes"]


BUCKETS = [(0, 3), (0, 6), (6, 9), (6, 12)]
STEPS = np.array([1.0, 2, 4, 8])


@pytest.mark.parametrize(("parameter", "reduce"), [(RAIN, np.sum), (MEAN, np.mean)])
def test_buckets_that_restart_become_the_steps_own(grib, parameter, reduce):
    stored = [reduce(STEPS[a // 3 : b // 3]) for a, b in BUCKETS]
    path = grib(
        [(window(*w, parameter=parameter), v) for w, v in zip(BUCKETS, stored, strict=True)]
    )
    data = mean(path)
    assert_allclose(data, [STEPS])
    assert list(data["time"]) == [3, 6, 9, 12]
    assert "differences were taken" in data.attrs["notes"]
    assert_allclose(mean(path, assume={"windows": "stored"}), [stored])


def test_differences_keep_gaps_also_on_disk(grib, monkeypatch):
    path = grib([(window(a, b) | {"bitmapPresent": int(b == 3)}, b - a) for a, b in BUCKETS])
    monkeypatch.setattr(limits, "LAZY_BYTES", 0)
    data = pickle.loads(pickle.dumps(gt.load(path)))
    assert data.chunks
    assert_array_equal(data[:2], [[np.nan, np.nan, 3, 3], [3, 3, 3, 3]])


def test_maxima_cannot_be_parted_and_get_a_note(grib):
    data = mean(grib([(window(3 * a, 3 * b, parameter=HIGHEST), b) for a, b in BUCKETS]))
    assert_allclose(data, [[3, 6, 9, 12]])
    assert "windows of 9 to 18 hours" in data.attrs["notes"]


def test_totals_from_the_start_are_parted_only_for_one_record(grib):
    path = grib([(window(0, b, d), b) for d in (20200101, 20200102) for b in (12, 24)])
    stored = mean(path)
    assert_allclose(stored, [[12, 24], [12, 24]])
    assert '"windows": "steps"' in stored.attrs["notes"]
    record = mean(path, time="valid_time")
    assert_allclose(record, [[12, 12, 12, 12]])
    assert list(record["time"].dt.hour) == [6, 18, 6, 18]


@pytest.mark.parametrize("time", [None, "valid_time"])
@pytest.mark.parametrize("lead", [0, 1])
def test_a_daily_total_counts_in_its_own_day(grib, time, lead):
    days = pd.date_range("2021-01-30", "2021-03-02")
    starts = (days - pd.Timedelta(days=lead)).strftime("%Y%m%d")
    hours = 24 * lead, 24 * lead + 24
    path = grib([(window(*hours, s), d.month) for s, d in zip(starts, days, strict=True)])
    assert_allclose(gt.resample(mean(path, time=time), "month", aggregate="sum"), [[2 * 28]])


def test_monthly_means_are_one_record(grib):
    months = pd.date_range("2021-01", periods=3, freq="MS")
    messages = [(window(0, 24 * m.days_in_month, f"{m:%Y%m%d}", MEAN), m.month) for m in months]
    data = mean(grib(messages))
    assert_allclose(data, [[1, 2, 3]])
    assert_array_equal(data["time"], months)


def test_buckets_in_a_file_each_get_a_note(grib, tmp_path):
    for a, b in BUCKETS:
        grib([(window(a, b), b - a)], f"f{b:03}.grib")
    assert "overlap" in mean(tmp_path / "*.grib").attrs["notes"]
