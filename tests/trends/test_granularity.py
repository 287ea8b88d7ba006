import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends.data import synthetic


@pytest.mark.parametrize("series", [40, 400, 20_000])
def test_the_chosen_epsilon_finds_the_scenarios(series):
    values = synthetic.scenarios(series, 20)
    forest = gt.find_trends(values)
    last = forest.trend_at(19).values
    commonest = [np.bincount(last[k::4]) for k in range(4)]
    assert len({counts.argmax() for counts in commonest}) == 4
    assert all(counts.max() >= 0.8 * series / 4 for counts in commonest)
    assert f"epsilon {forest.epsilon:g} (chosen)" in repr(forest)
    assert forest.to_dataframe().equals(gt.find_trends(values, forest.epsilon).to_dataframe())
    assert forest.profile.attrs == {"series": series, "series_used": min(series, 1000)}


def test_groups_are_not_mistaken_for_forks():
    forest = gt.find_trends(synthetic.scenarios(200, 20), groups=np.arange(200) % 2)
    assert (forest.to_dataframe().query("end == 19")["support"] > 40).sum() == 4
    assert forest.profile["score"].iloc[-1] == pytest.approx(0, abs=1e-12)


def test_rows_describe_the_forest():
    rows = [[0, 0], [0, 0], [0, 4], [0, 4], [50, 50]]
    table = gt.granularity_profile(rows, [100, 1])
    assert table.index.tolist() == [1, 100]
    assert table["trends"].tolist() == [4, 1]
    assert table["branches"].tolist() == [2, 1]
    np.testing.assert_allclose(table["coverage"], [0.8, 1])
    np.testing.assert_allclose(table["trunk"], [0.25 * 0.8 + 0.75 * 0.4, 1])
    assert table["score"][1] > table["score"][100] == 0


def test_the_default_rows_run_from_dust_to_one_trend():
    table = gt.granularity_profile(synthetic.walks(200, 30))
    assert table["trends"].iloc[-1] == 1
    assert table["coverage"].iloc[0] < 0.1


def test_sampling_can_be_turned_off():
    values = synthetic.walks(1500, 6)
    table = gt.granularity_profile(values, [0.03], sample=None)
    assert table.attrs["series_used"] == 1500
    assert table["trends"].item() == len(gt.find_trends(values, 0.03))


@pytest.mark.parametrize("rows", [[[1.0]], [[1, 2, 3]], [[1], [2], [9]], [[5, 5], [5, 5]]])
def test_data_without_structure_still_gets_an_epsilon(rows):
    forest = gt.find_trends(rows)
    assert forest.epsilon > 0
    assert forest.absent == 0
