"""Planted faults, which the harness must catch whatever the order of threads."""

import platform
import re

import numpy as np
import pytest

from gpu_trends.backends.cuda import sources

# Each kernel body has one [sound|faulty] choice. `x` holds 0 to 255, and `out` is as long.
FAULTS = {
    "missing_barrier": (
        "s[t] = x[t]; [__syncthreads();|] out[i] = s[127 - t];",
        "shared memory",
    ),
    "missing_second_barrier": (
        "s[t] = 1; __syncthreads(); out[i] = s[127 - t]; [__syncthreads();|] s[t] = 2;",
        "race in shared memory",
    ),
    "warp_barrier_for_block": (
        "s[t] = 1; [__syncthreads|__syncwarp](); out[i] = s[t ^ 32];",
        "shared memory",
    ),
    "lanes_trusted_to_be_in_step": (
        "s[t] = 1; [__syncwarp()|__ballot_sync(ALL_LANES, 1)]; out[i] = s[t ^ 1];",
        "race in shared memory",
    ),
    "shared_left_unset": (
        "if (t < [128|127]) s[t] = x[t]; __syncthreads(); out[i] = s[t];",
        "unset shared memory",
    ),
    "shared_from_another_block": (
        "if ([true|blockIdx.x == 0]) s[t] = x[t]; __syncthreads(); out[i] = s[t];",
        "unset shared memory",
    ),
    "shared_count_without_atomic": (
        "s[t] = 0; __syncthreads(); [atomicAdd(s + t / 2, 1)|s[t / 2] += 1]; __syncthreads();"
        "out[i] = s[t];",
        "race in shared memory",
    ),
    "blocks_race": ("if (t == 0) [atomicAdd(out, 1)|*out += 1];", "race in global memory"),
    "read_beside_atomics": (
        "atomicMax(out, t); if (i == 200) out[1] = [__ldcg(out)|*out];",
        "race in global memory",
    ),
    "barrier_trusted_across_blocks": (
        "out[i] = 1; __syncthreads(); if (t == 5) s[0] = out[[i ^ 1|i ^ 128]]; __syncthreads();"
        "out[i] = s[0];",
        "race in global memory",
    ),
    "read_past_the_end": ("if (i + 1 [<|<=] 256) out[i] = x[i + 1];", "out-of-bounds read"),
    "write_before_the_start": ("if (i [>|>=] 0) out[i - 1] = 0;", "out-of-bounds write"),
    "shared_index_past_the_end": (
        "s[t + [0|1]] = x[t]; __syncthreads(); out[i] = s[1];",
        "out-of-bounds index",
    ),
    "input_modified": ("[out|const_cast<int*>(x)][i] = 0;", "write to a const array"),
    "index_in_32_bits": ("out[i] = [Index|int](x[i] + 46100) * 46341 % 7;", "integer overflow"),
    "division_by_zero": ("out[i] = 7 / (x[i] + [1|0]);", "division by zero"),
    "shift_by_32": ("out[i] = 1u << x[i] % [32|33];", "shift out of range"),
    "nan_as_an_index": ("out[i] = int(sqrtf(x[i] - [0|1]));", "cast of a float"),
    "return_before_barrier": ("if (x[t] > [999|99]) return; __syncthreads();", "never reach"),
    "shuffle_in_a_branch": (
        "if (t < [64|50]) out[i] = __shfl_xor_sync(ALL_LANES, t, 1);",
        "never reach",
    ),
    "barriers_in_both_branches": (
        "if (x[t] < [999|64]) __syncthreads();\n else __syncthreads();",
        "different barriers",
    ),
}
CHOICE = re.compile(r"\[((?:[^][|]|\[[^][|]*])*)\|((?:[^][|]|\[[^][|]*])*)]")
DECLARATION = """
template <bool faulty> __global__ void __launch_bounds__(128) {name}(const int* x, int* out) {{
  __shared__ int s[128];
  const int t = threadIdx.x, i = thread_index();
  if constexpr (faulty) {{ {faulty} }} else {{ {sound} }}
}}
"""
EXTRA = """
__global__ void __launch_bounds__(128) queue(int* out) {
  out[1 + atomicAdd(out, 1)] = thread_index();
}
__global__ void __launch_bounds__(32) widened(const float* x, double* out) {
  if (threadIdx.x == 0) out[0] = double(*x), out[1] = widen(*x);
}
__global__ void __launch_bounds__(128) collectives(const int* x, int* out) {
  const int t = threadIdx.x;
  out[t] = warp_scan(x[t], Sum());
  out[128 + t] = warp_reduce(x[t], Greatest(), 2, 8);
  out[256 + t] = block_reduce(x[t], Sum()) + block_reduce(x[t], Least());
  out[384 + t] = __popc(__ballot_sync(ALL_LANES, x[t] % 2)) + 100 * __syncthreads_count(x[t] > 9);
}
"""


@pytest.fixture
def emulator(machine):
    from tests.cuda.harness import emulator

    return emulator


def build(emulator, code):
    kernels = sources.parse(code).kernels.values()
    return emulator.compile_kernels(code, tuple(i for k in kernels for i in k.instances()))


@pytest.fixture
def kernels(emulator):
    planted = (
        DECLARATION.format(name=name, sound=CHOICE.sub(r"\1", body), faulty=CHOICE.sub(r"\2", body))
        for name, (body, _) in FAULTS.items()
    )
    return build(emulator, sources.read("probe").code + "".join(planted) + EXTRA)


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_caught_and_its_sound_twin_is_not(emulator, kernels, name):
    arguments = np.arange(256, dtype=np.int32), np.zeros(256, np.int32)
    for seed in range(10):
        with pytest.raises(emulator.KernelFault, match=FAULTS[name][1]):
            kernels[f"{name}<true>"]((2,), 128, arguments, seed)
        kernels[f"{name}<false>"]((2,), 128, arguments, seed)


@pytest.mark.parametrize("barrier", range(2))
def test_the_real_histogram_needs_each_of_its_barriers(emulator, barrier):
    code = sources.read("envelopes").code
    at = [found.span() for found in re.finditer(r"__syncthreads\(\);", code)][-1 - barrier]
    broken = emulator.compile_kernels(code[: at[0]] + code[at[1] :], ("histogram<double>",))
    values, size = np.random.default_rng(0).random((64, 64)), np.int64(64)
    window = values, size, np.uint64(0), np.int64(0), size, size, np.int32(32)
    bins = np.arange(16) / 16, np.int32(16), np.float64(1), np.zeros((16, 64), np.int64)
    build(emulator, code)["histogram<double>"]((1,), 256, window + bins)
    with pytest.raises(emulator.KernelFault, match="shared memory"):
        broken["histogram<double>"]((1,), 256, window + bins)


def test_blocks_and_threads_are_shuffled(kernels):
    orders = np.zeros((8, 257), np.int32)
    for seed, out in enumerate(orders):
        kernels["queue"]((2,), 128, (out,), seed)
        assert sorted(out[1:]) == list(range(256))
        assert 0.3 < np.mean(np.diff(out[1:]) > 0) < 0.7
    assert set(orders[:, 1] // 128) == {0, 1}


def test_collectives_give_what_cuda_defines(kernels):
    x, out = np.random.default_rng(0).integers(20, size=128, dtype=np.int32), np.zeros(512, "i4")
    kernels["collectives"]((1,), 128, (x, out))
    scan, reduced, whole, votes = out.reshape(4, 128)
    warps = x.reshape(4, 32)
    assert scan.tolist() == warps.cumsum(axis=1).ravel().tolist()
    assert (reduced.reshape(-1, 4, 2) == x.reshape(-1, 4, 2).max(axis=1, keepdims=True)).all()
    assert set(whole) == {x.sum() + x.min()}
    assert votes.tolist() == ((warps % 2).sum(axis=1).repeat(32) + 100 * (x > 9).sum()).tolist()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 is made to flush")
def test_denormals_can_be_flushed_as_on_a_gpu(kernels):
    x, out = np.array([-3e-42], np.float32), np.ones(2)
    kernels["widened"]((1,), 32, (x, out), flush_denormals=True)
    assert out.tolist() == [0, float(x[0])]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64's instructions are known")
def test_float64_operations_are_counted_and_no_others(emulator):
    code = """__global__ void mixed(const float* x, double* out) {
      const int t = threadIdx.x;
      if (t < 10) out[t] = sqrt(fma(out[t], 3.0, x[t] * 0.7f + 1) / 7);
    }"""
    kernel = emulator.compile_kernels(code, ("mixed",), counting=True)["mixed"]
    out = np.full(32, 9.0)
    # One conversion, a fused multiply and add, a division and a root.
    assert kernel((1,), 32, (np.zeros(32, np.float32), out)).float64 == 10 * 4
    assert out.tolist() == [2] * 10 + [9] * 22


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64's instructions are known")
def test_instructions_are_counted_as_they_run(emulator):
    code = """__global__ void idle(int rounds) {
      asm volatile("1:\\n\\tnop\\n\\tnop\\n\\tdecl %0\\n\\tjnz 1b" : "+r"(rounds));
    }"""
    kernel = emulator.compile_kernels(code, ("idle",), counting=True)["idle"]
    _, once, often = (kernel((2,), 32, (np.int32(n),)).instructions for n in (1, 1, 101))
    assert often - once == 2 * 32 * 100 * 4


@pytest.mark.parametrize(("stride", "sectors"), [(0, 1), (1, 4), (2, 8), (8, 32), (50, 32)])
def test_a_warp_is_charged_for_each_sector_that_it_touches(emulator, stride, sectors):
    code = """__global__ void pick(const float* x, int stride, float* out) {
      for (int k = 0; k < 3; ++k) out[64 * k + threadIdx.x] = x[threadIdx.x * stride];
    }"""
    kernel = emulator.compile_kernels(code, ("pick",))["pick"]
    arguments = np.zeros(3200, np.float32), np.int32(stride), np.zeros(192, np.float32)
    counts = kernel((1,), 64, arguments, tracing=True)
    assert (counts.read, counts.written) == (3 * 2 * 32 * sectors, 4 * 192)


@pytest.mark.parametrize("out", [np.zeros(257, np.int64), np.int32(0), np.uint64(8), 0])
def test_the_compiler_checks_argument_types_for_itself(emulator, kernels, out):
    with pytest.raises(emulator.KernelFault, match="wrong type of argument 0"):
        kernels["queue"]((1,), 128, (out,))
