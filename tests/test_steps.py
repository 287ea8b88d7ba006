import threading

import numpy as np
import pytest

from gpu_trends import progress
from gpu_trends.requests.steps import Cache, computed, known, named, script


def test_a_script_gives_what_evaluating_gives_whatever_the_text_in_it():
    awkward = {"it's {0}": (float("inf"),), 'a "b"\n': [slice(None, 2), np.float64(0.5), float]}
    rows = named("rows", known(np.arange(5.0), "np.arange(5.0)"))
    other = named("rows", (rows - 1)[np.array([1, 3])])
    result = named("result", [awkward, ((other >= 1) | (rows[:2] >= 9)).tolist()])
    exec("\n".join(script(result)), names := {"np": np})
    assert names["result"] == Cache().value(result) == [awkward, [False, True]]
    assert names["rows_2"].tolist() == [0, 2]


def test_a_named_step_is_computed_again_only_when_it_changes():
    calls, cache, data = [], Cache(), known([1, 2])

    def count(item, source=data):
        step = computed(source.count(item), lambda: calls.append(item) or len(calls))
        return cache.value(named("count", step))

    assert [count(1), count(1), count(2), count(2), count(2, known([1, 2]))] == [1, 1, 2, 2, 3]


def test_waiting_for_another_threads_value_can_be_given_up():
    cache, begun, release = Cache(), threading.Event(), threading.Event()
    maker = threading.Thread(
        target=cache.get, args=("slow", 1, lambda: begun.set() or release.wait(60))
    )
    maker.start()
    begun.wait(60)

    def give_up(description, total):
        raise TimeoutError

    with progress.reporting(give_up), pytest.raises(TimeoutError):
        cache.get("slow", 1, list)
    release.set()
    assert cache.get("slow", 1, list) is True
    maker.join()
