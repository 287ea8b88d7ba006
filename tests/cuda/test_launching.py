"""A launch is checked against the kernel's own declaration."""

import numpy as np
import pytest

from gpu_trends.backends.cuda import sources


@pytest.fixture
def launching(cupy):
    from gpu_trends.backends.cuda import launching

    return launching


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("1, x, 8", r"takes \(values, size, total\)"),
        ("1, x.get(), 8, total", "values of probe.add_up must be on the device"),
        ("1, x.astype('f8'), 8, total", "must be float32, not float64"),
        ("1, x[::2], 4, total", "C-contiguous"),
        ("1, x, 8.0, total", "size of probe.add_up must be a host number"),
        ("1, x, x.argmax(), total", "must be a host number"),
        ("1, x, np.uint64(2**63), total", "does not fit in int64"),
        ("-1, x, 8, total", "cannot run in a grid"),
        ("(1, 65_536), x, 8, total", "cannot run in a grid"),
        ("(1, 1, 1, 1), x, 8, total", "cannot run in a grid"),
        ("1.0, x, 8, total", "integer"),
    ],
)
def test_a_bad_launch_never_reaches_the_device(cupy, launching, arguments, message):
    x, total = cupy.ones(8, np.float32), cupy.zeros(1)
    with pytest.raises((TypeError, OverflowError), match=message):
        launching.launch("probe.add_up", *eval(arguments, {"np": np, "x": x, "total": total}))
    assert float(total[0]) == 0


def test_numbers_become_the_declared_type_and_an_empty_grid_does_nothing(cupy, launching):
    x, total = cupy.ones(8, np.float32), cupy.zeros(1)
    launching.launch("probe.add_up", (1, 0), x, 8, total)
    assert float(total[0]) == 0
    launching.launch("probe.add_up", 1, x, np.int8(5), total)
    assert float(total[0]) == 5


def test_the_arrays_choose_the_instance_and_must_agree(cupy, launching):
    def gather(source, target):
        x, out = cupy.ones(1, source), cupy.empty(1, target)
        launching.launch("envelopes.gather", 1, x, 1, None, 0, 1, 1, 1, out)

    with launching.recording() as launched:
        gather("f4", "f4")
        with pytest.raises(TypeError, match="must be float64, not float32"):
            gather("f8", "f4")
        with pytest.raises(TypeError, match="is a template on"):
            gather("i4", "i4")
    assert launched == {"envelopes.gather<float>"}


def test_an_array_on_another_gpu_is_refused(cupy, machine, launching):
    with cupy.cuda.Device(1):
        x = cupy.ones(8, np.float32)
    with pytest.raises(TypeError, match="is on GPU 1"):
        launching.launch("probe.add_up", 1, x, 8, cupy.zeros(1))


def test_every_instance_of_a_template_is_listed():
    kernel = sources.parse("""
        enum class Way { up, down = 3 };  // __global__
        template <typename T, Way way, bool twice>
        __global__ void __launch_bounds__(64, 2) move(const T *__restrict__ x, Index n) {}
    """).kernels["move"]
    assert (kernel.threads, kernel.parameters) == (64, (("x", "T", True), ("n", "Index", False)))
    assert len(set(kernel.instances())) == 8
    choices = {"twice": True, "way": "down", "T": np.dtype("f8")}
    assert kernel.instance(choices) == "move<double, Way::down, true>"


@pytest.mark.parametrize(
    "code", ["__global__ void f(int n) {}", "__global__ void __launch_bounds__(32) f(long long n)"]
)
def test_a_declaration_that_cannot_be_checked_is_refused(code):
    with pytest.raises(SyntaxError):
        sources.parse(code)
