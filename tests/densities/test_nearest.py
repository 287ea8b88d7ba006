import numpy as np
import pytest

import gpu_trends as gt
from tests.densities import twin


@pytest.mark.parametrize("seed", range(20))
def test_matches_the_twin(backend, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(11, 9))
    values[rng.random(values.shape) < 0.3] = np.nan
    among = rng.random(11) < 0.7
    time, value, within = rng.uniform(-1, 9), rng.normal(), rng.uniform(0.05, 1.5, 2)
    distances = np.where(among, twin.distances(values, range(9), time, value, within), np.inf)
    found = gt.nearest_series(values, time, value, within=within, among=among, backend=backend)
    assert found == (distances.argmin() if distances.min() <= 1 else None)


def test_a_steep_line_beside_the_point_beats_a_flat_one_below_it(backend):
    values = np.array([[-0.5, -0.5], [-100, 100]])
    assert gt.nearest_series(values, 0.51, 0, within=(0.1, 1), backend=backend) == 1
    assert gt.nearest_series(values, 0.51, 0, within=(0.001, 1), backend=backend) == 0


def test_the_first_of_equals_wins_across_threads(backend):
    values = np.zeros((200_001, 2))
    values[[70_000, 190_000]] = 1
    assert gt.nearest_series(values, 0.5, 0.9, within=(1, 1), backend=backend) == 70_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": (0, 1)}, "positive"),
        ({"among": [0, 1]}, "booleans"),
        ({"value": np.nan}, "finite"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.nearest_series(np.eye(2), **{"time": 0, "value": 0, "within": (1, 1), **options})
