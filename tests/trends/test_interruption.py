from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

import gpu_trends as gt
from gpu_trends import memory, progress
from gpu_trends.data import synthetic


def test_progress_rises_to_the_whole():
    amounts = []
    with progress.reporting(lambda description, total: nullcontext(amounts.append)):
        gt.find_trends(synthetic.scenarios(3000, 30), 0.1)
    assert min(amounts) >= 0
    assert sum(amount > 0 for amount in amounts) > 2
    assert sum(amounts) == pytest.approx(1)


@pytest.mark.parametrize("epsilon", [0.1, None])
def test_a_reporter_can_cancel(epsilon):
    def cancel(amount):
        raise KeyboardInterrupt

    with progress.reporting(lambda *_: nullcontext(cancel)), pytest.raises(KeyboardInterrupt):
        gt.find_trends(synthetic.scenarios(3000, 30), epsilon)


def test_a_search_that_outgrows_memory_says_so(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 10**6)
    with pytest.raises(gt.InputError, match=r"MB of memory.*Raise epsilon"):
        gt.find_trends(synthetic.scenarios(300, 3000), 0.3)


def test_eight_threads_at_once():
    values = synthetic.scenarios(8000, 20)
    with ThreadPoolExecutor(8) as pool:
        tables = list(pool.map(lambda _: gt.find_trends(values, 0.1).to_dataframe(), range(8)))
    expected = gt.find_trends(values, 0.1, backend="numpy").to_dataframe()
    assert all(table.equals(expected) for table in tables)
