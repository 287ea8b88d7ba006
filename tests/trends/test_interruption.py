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
