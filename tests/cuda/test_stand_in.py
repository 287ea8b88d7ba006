"""What the stand-in for CuPy must refuse. On a real GPU, these show that CuPy refuses it too."""

import pickle

import numpy as np
import pytest

HOST = np.arange(4.0)


@pytest.mark.parametrize(
    "mistake",
    [
        "np.asarray(x)",
        "np.array([x, x])",
        "x + HOST",
        "HOST * x",
        "x + [1, 2, 3, 4]",
        "HOST[x.argsort()]",
        "HOST.copy().__setitem__(slice(None), x)",
        "x.__setitem__(slice(None), HOST)",
        "np.where(HOST > 1, x, 0)",
        "np.concatenate([x, HOST])",
        "cupy.sqrt(HOST)",
        "x.set(HOST.astype(np.float32))",
        "range(x.argmax())",
        "cupy.asarray(np.array(['a']))",
        # NumPy has these functions and arguments, and CuPy does not.
        "cupy.nanquantile",
        "cupy.errstate",
        "np.nanquantile(x, 0.5)",
        "np.maximum.accumulate(x)",
        "x.sum(where=x > 1)",
        "x.max(initial=0)",
        "cupy.add(x, x, where=x > 1)",
        "cupy.zeros(3, like=x)",
    ],
)
def test_refuses(cupy, mistake):
    with pytest.raises((TypeError, ValueError, AttributeError, NotImplementedError)):
        eval(mistake, {"np": np, "cupy": cupy, "HOST": HOST, "x": cupy.asarray(HOST)})


def test_results_stay_on_the_device(cupy):
    x = cupy.asarray(HOST)
    results = x[0], x.max(), np.float64(2) * x, np.sqrt(x), x[np.array([1])], np.cumsum(x)
    assert {type(result) for result in (*results, pickle.loads(pickle.dumps(x)))} == {cupy.ndarray}
    assert not np.shares_memory(x.get(), x.get())


def test_memory_is_counted_until_the_last_view_goes(cupy, device_memory):
    device_memory(10_000)
    view = cupy.empty(1000)[:1]
    with pytest.raises(cupy.cuda.memory.OutOfMemoryError):
        cupy.zeros(1000)
    del view
    assert float(cupy.zeros(1000).sum()) == 0


def test_sorting_takes_room_beside_its_result(cupy, device_memory):
    x = cupy.ones((2, 1000))
    device_memory(5 * x.nbytes // 2)
    with pytest.raises(MemoryError):
        x.argsort(axis=1)


def test_unset_memory_is_not_a_likely_answer(cupy, machine):
    assert float(cupy.empty((2, 3), np.float32).min()) > 1e30


def test_a_stream_must_wait_for_what_another_wrote(cupy, machine):
    with cupy.cuda.Stream(non_blocking=True) as other:
        x = cupy.ones(3)
    with pytest.raises(AssertionError, match="may not have written yet"):
        x.sum()
    cupy.cuda.get_current_stream().wait_event(other.record())
    assert float(x.sum()) == 3


def test_pinned_memory_is_in_use_until_the_host_has_waited(cupy, machine):
    x, stream = cupy.ones(3), cupy.cuda.get_current_stream()
    pinned = np.frombuffer(cupy.cuda.alloc_pinned_memory(24), float, 3)
    x.get(out=pinned, blocking=False)
    assert not (pinned == 1).any()
    stream.synchronize()
    assert (pinned == 1).all()
    x.set(pinned)
    pinned[0] = 2
    with pytest.raises(AssertionError, match="changed while it was being uploaded"):
        stream.synchronize()
