// What every kernel file shares. NVRTC has no standard headers, so neither do these sources.
#pragma once

using Index = long long;  // 46,341 squared already overflows 32 bits
using Word = unsigned long long;
using Byte = unsigned char;

constexpr int WARP = 32;
// Where a kernel says __launch_bounds__(THREADS, n), that is so that the assembler stops short of
// spilling registers to fit more than n blocks on a multiprocessor.
constexpr int THREADS = 256;
constexpr unsigned ALL_LANES = 0xffffffffu;

// Positions in the grid's x dimension, for grid-stride loops.
__device__ inline Index thread_index() { return Index(blockIdx.x) * blockDim.x + threadIdx.x; }
__device__ inline Index thread_count() { return Index(gridDim.x) * blockDim.x; }
__device__ inline Index warp_index() { return thread_index() / WARP; }
__device__ inline Index warp_count() { return thread_count() / WARP; }
__device__ inline int lane_index() { return threadIdx.x % WARP; }

template <typename T>
__device__ inline T infinity() {
  if constexpr (sizeof(T) == 4) return __int_as_float(0x7f800000);
  else return __longlong_as_double(0x7ff0000000000000LL);
}

template <typename T>
__device__ inline T not_a_number() {
  if constexpr (sizeof(T) == 4) return __int_as_float(0x7fc00000);
  else return __longlong_as_double(0x7ff8000000000000LL);
}

// CuPy compiles with -ftz=true, so float32 arithmetic, comparisons and casts take anything under
// 1.2e-38 for zero. Model output has such values, in rain for one. The next three keep them.
__device__ inline double widen(double x) { return x; }
__device__ inline double widen(float x) {
  const int bits = __float_as_int(x), magnitude = bits & 0x7fffffff;
  if (magnitude == 0 || magnitude >= 0x00800000) return x;
  return (bits < 0 ? -magnitude : magnitude) * 0x1p-149;
}

template <typename T>
__device__ inline T narrow(double x) {
  if (sizeof(T) == 8 || !(fabs(x) < 0x1p-126)) return T(x);
  const int sign = __double_as_longlong(x) < 0 ? -0x7fffffff - 1 : 0;
  return __int_as_float(sign | int(rint(fabs(x) * 0x1p149)));
}

// An integer that compares as the number does. The zeros are equal; NaN lies beyond an infinity.
__device__ inline int ordered(float x) {
  const int bits = __float_as_int(x);
  return bits < 0 ? -(bits & 0x7fffffff) : bits;
}
__device__ inline Index ordered(double x) {
  const Index bits = __double_as_longlong(x);
  return bits < 0 ? -(bits & 0x7fffffffffffffffLL) : bits;
}

// CUDA has no signed 64-bit atomicAdd, and two's complement makes the unsigned one the same.
__device__ inline void atomic_add(Index* total, Index amount) {
  atomicAdd(reinterpret_cast<Word*>(total), Word(amount));
}

struct Sum {
  template <typename T>
  __device__ T operator()(T a, T b) const { return a + b; }
};
struct Least {
  template <typename T>
  __device__ T operator()(T a, T b) const { return b < a ? b : a; }
};
struct Greatest {
  template <typename T>
  __device__ T operator()(T a, T b) const { return b > a ? b : a; }
};

// Combine the lanes whose numbers differ only in the bits from `lowest` up to, but without,
// `beyond`: by default the whole warp. Every lane must call this, and every lane gets its result.
template <typename T, typename Combine>
__device__ inline T warp_reduce(T x, Combine combine, int lowest = 1, int beyond = WARP) {
  for (int bit = lowest; bit < beyond; bit *= 2) x = combine(x, __shfl_xor_sync(ALL_LANES, x, bit));
  return x;
}

// The combination of this lane's value and those of the lanes before it.
template <typename T, typename Combine>
__device__ inline T warp_scan(T x, Combine combine) {
  for (int reach = 1; reach < WARP; reach *= 2) {
    const T before = __shfl_up_sync(ALL_LANES, x, reach);
    if (lane_index() >= reach) x = combine(before, x);
  }
  return x;
}

// Combine a whole block. Every thread must call this, and every thread gets the result.
template <typename T, typename Combine>
__device__ inline T block_reduce(T x, Combine combine) {
  __shared__ T of_warp[WARP];
  x = warp_reduce(x, combine);
  if (lane_index() == 0) of_warp[threadIdx.x / WARP] = x;
  __syncthreads();
  x = of_warp[0];
  for (int warp = 1; warp < blockDim.x / WARP; ++warp) x = combine(x, of_warp[warp]);
  __syncthreads();  // the next call writes to the same memory
  return x;
}
