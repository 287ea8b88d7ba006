"""Work is cut to fit the device, and data crosses to and from it no more than it must."""

import numpy as np
import pytest

import gpu_trends as gt
from gpu_trends import backends
from gpu_trends.data import synthetic
from gpu_trends.diagnosis.comparing import disagreement
from gpu_trends.errors import TooLargeError


@pytest.fixture
def memory(cupy):
    from gpu_trends.backends.cuda import memory

    return memory


@pytest.fixture
def arrays(cupy):
    return backends.resolve("cuda", None).arrays


def pieces(cupy, memory, item_bytes, **estimate):
    def work(piece):
        halves = [cupy.empty((piece.stop - piece.start) * item_bytes // 2, "u1") for _ in "ab"]
        return halves and range(100)[piece]

    return list(memory.in_pieces(100, work, "The job", **estimate))


def test_pieces_are_as_large_as_fit(cupy, memory, device_memory):
    assert pieces(cupy, memory, 1024, each=1024) == [range(100)]
    assert pieces(cupy, memory, 1024, each=1024, most=60) == [range(60), range(60, 100)]
    device_memory(50 * 1024)
    assert list(map(len, pieces(cupy, memory, 1024, each=1024))) == [40, 40, 20]


def test_running_out_anyway_retries_smaller(cupy, memory, machine):
    machine.capacity, machine.phantom = 30 * 1024, 10**6
    assert pieces(cupy, memory, 1024, each=1024) == [range(i, i + 25) for i in (0, 25, 50, 75)]
    assert machine.refusals == 2


def test_what_cannot_fit_says_what_it_needs(cupy, memory, device_memory):
    device_memory(51_200)
    message = r"The job needs at least 2 MB of GPU memory, and 51\.2 kB is free\. .*numba"
    with pytest.raises(TooLargeError, match=message):
        pieces(cupy, memory, 2 * 10**6, each=2 * 10**6)
    with pytest.raises(TooLargeError, match=r"could not get it from the 51\.2 kB free"):
        pieces(cupy, memory, 2 * 10**6, each=1000)


@pytest.mark.parametrize(("budget", "stays"), [(10**6, True), (20_000, False)])
def test_a_result_too_large_to_stay_is_assembled_on_the_host(memory, device_memory, budget, stays):
    def fill(rows, out):
        out[...] = memory.upload(np.arange(100.0)[rows, None])

    device_memory(budget)
    whole = memory.assembled((100, 50), np.float64, fill, "The job", each=8)
    assert memory.on_device(whole) == stays
    assert (whole.get() if stays else whole).tolist() == [[i] * 50 for i in range(100)]


@pytest.mark.parametrize(("given", "taken"), [("f2", "f4"), (">f4", "f4"), ("i2", "f8")])
def test_put_converts_host_and_device_arrays_alike(cupy, arrays, given, taken):
    values = np.arange(12).reshape(3, 4).astype(given)
    for source in (values.T, cupy.asarray(values).T):
        placed = arrays.put(source)
        assert (type(placed), placed.dtype, placed.flags.c_contiguous) == (cupy.ndarray, taken, 1)
        assert placed.get().tolist() == values.T.tolist()
        assert arrays.put(placed).data.ptr == placed.data.ptr


def test_data_that_does_not_fit_stays_on_the_host(arrays, machine):
    values = np.ones((100, 100))
    machine.capacity = 150_000
    assert arrays.put(values) is values
    machine.capacity, machine.phantom = 50_000, 10**6
    assert arrays.put(values) is values


def test_a_result_goes_where_the_input_was(cupy, arrays):
    both = np.ones(3), cupy.ones(3)
    assert all(type(arrays.result(x, like=like)) is type(like) for x in both for like in both)


def test_trends_leave_cupy_input_on_the_device(cupy, machine):
    host = synthetic.walks(8000, 60)
    values = cupy.asarray(host)
    forest = gt.find_trends(values, 5.0)
    forest.envelopes(), forest.distribution(0, 10)
    assert forest.backend == "cuda"
    assert machine.downloaded < host.nbytes / 2
    assert machine.uploaded < 1.5 * host.nbytes
    np.testing.assert_array_equal(values.get(), host)


def test_a_forest_uploads_its_data_once(cupy, machine):
    values = synthetic.walks(1000, 60)
    forest = gt.find_trends(values, 5.0, backend="cuda")
    forest.envelopes(), forest.filter(min_support=2).distribution(0), forest.envelopes(0)
    assert values.nbytes < machine.uploaded < 1.5 * values.nbytes


def test_everything_about_trends_takes_cupy_input(cupy, tmp_path):
    host = gt.load(synthetic.scenarios(30, 9)).assign_coords(run=("series", [0, 1, 2] * 10))
    host[3, 4] = np.nan
    brush = gt.Brush((2, 4.5), (1, 2))

    def answers(data, backend):
        forest = gt.find_trends(data, groups="run", start=0.5, backend=backend)
        forest.save(tmp_path / f"{backend}.nc")
        return (
            forest.to_dataframe()[["parent", "end"]],
            gt.open_forest(tmp_path / f"{backend}.nc").envelopes(),
            gt.granularity_profile(data, sample=10, backend=backend),
            gt.brushed(data, brush, backend=backend),
        )

    found = answers(host.copy(data=cupy.asarray(host.values)), "cuda")
    assert disagreement(found, answers(host, "numpy"), 1e-12) is None
