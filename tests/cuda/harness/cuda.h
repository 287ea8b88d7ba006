// CUDA's built-ins for a C++ compiler, included before an unmodified .cu file.
// What is missing here fails to compile. Whether NVRTC has what is here is test_nvrtc.py's job.
#pragma once
#include <math.h>

#include <type_traits>
#include <utility>

#include "runtime.h"

#define __global__
#define __device__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __align__(n) alignas(n)
// Blocks run one after another, so one copy serves all. The runtime treats all of the compiled
// file's writable data as shared memory.
#define __shared__ static

// Constant for each thread, and saying so spares their reads from being checked.
extern "C" const uint3 threadIdx, blockIdx, blockDim, gridDim;

struct alignas(8) float2 { float x, y; };
struct alignas(16) float4 { float x, y, z, w; };
struct alignas(16) double2 { double x, y; };
struct alignas(2) uchar2 { unsigned char x, y; };

#define UNCHECKED __attribute__((no_sanitize("thread", "undefined"), noinline))
// Threads must meet at the same line, which is more than hardware asks.
#define SITE int site = __builtin_LINE()

template <typename T> T min(T a, T b) { return b < a ? b : a; }
template <typename T> T max(T a, T b) { return b > a ? b : a; }
inline float min(float a, float b) { return fminf(a, b); }
inline float max(float a, float b) { return fmaxf(a, b); }
inline double min(double a, double b) { return fmin(a, b); }
inline double max(double a, double b) { return fmax(a, b); }
inline double rsqrt(double x) { return 1 / sqrt(x); }

inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }
inline int __float_as_int(float x) { return __builtin_bit_cast(int, x); }
inline float __int_as_float(int x) { return __builtin_bit_cast(float, x); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }

inline void __syncthreads(SITE) { harness::meet_block(site, false); }
inline int __syncthreads_count(int vote, SITE) { return harness::meet_block(site, vote); }
inline int __syncthreads_or(int vote, SITE) { return harness::meet_block(site, vote) > 0; }
inline void __syncwarp(unsigned mask = ~0u, SITE) { harness::meet_warp(site, mask, 0, true); }

namespace harness {

// The value of lane `source`, or this lane's own if there is no such lane.
template <typename T>
UNCHECKED T shuffle(int site, unsigned mask, T value, int source) {
  static_assert(std::is_arithmetic_v<T>);
  unsigned long long bits = 0;
  __builtin_memcpy(&bits, &value, sizeof value);
  const unsigned long long* all = meet_warp(site, mask, bits);
  if (0 <= source && source < 32) __builtin_memcpy(&value, all + source, sizeof value);
  return value;
}

// The lanes that came with `wanted`.
UNCHECKED inline unsigned lanes_with(int site, unsigned mask, unsigned long long value,
                                     unsigned long long wanted) {
  const unsigned long long* all = meet_warp(site, mask, value);
  unsigned lanes = 0;
  for (int lane = 0; lane < 32; ++lane) lanes |= unsigned(all[lane] == wanted) << lane;
  return lanes;
}

inline int lane() { return threadIdx.x % 32; }

template <typename T>
UNCHECKED T load(const T* address) {
#ifndef COUNTING
  touch(address, sizeof(T), Access::atomic, __builtin_return_address(0));
#endif
  return *address;
}

// Threads switch only where they meet, so a load followed by this is atomic.
template <typename T>
UNCHECKED T replace(T* address, T value) {
  const T old = *address;
  *address = value;
  return old;
}

template <typename T>
using Same = std::common_type_t<T>;  // takes no part in deducing T

}  // namespace harness

template <typename T> T __shfl_sync(unsigned mask, T x, int lane, SITE) {
  return harness::shuffle(site, mask, x, lane & 31);
}
template <typename T> T __shfl_up_sync(unsigned mask, T x, int by, SITE) {
  return harness::shuffle(site, mask, x, harness::lane() - by);
}
template <typename T> T __shfl_down_sync(unsigned mask, T x, int by, SITE) {
  return harness::shuffle(site, mask, x, harness::lane() + by);
}
template <typename T> T __shfl_xor_sync(unsigned mask, T x, int bits, SITE) {
  return harness::shuffle(site, mask, x, harness::lane() ^ bits);
}
// CUDA's optional fourth argument, a width, must not be taken for the site.
#define __shfl_sync(mask, x, lane) __shfl_sync(mask, x, lane)
#define __shfl_up_sync(mask, x, by) __shfl_up_sync(mask, x, by)
#define __shfl_down_sync(mask, x, by) __shfl_down_sync(mask, x, by)
#define __shfl_xor_sync(mask, x, bits) __shfl_xor_sync(mask, x, bits)

inline unsigned __ballot_sync(unsigned mask, int vote, SITE) {
  return harness::lanes_with(site, mask, vote != 0, 1);
}
inline int __any_sync(unsigned mask, int vote, SITE) { return __ballot_sync(mask, vote, site) != 0; }
inline int __all_sync(unsigned mask, int vote, SITE) { return !__any_sync(mask, !vote, site); }
inline unsigned __match_any_sync(unsigned mask, long long x, SITE) {
  return harness::lanes_with(site, mask, x, x);
}

// A load from L2, where atomics take place, so it may run beside them.
template <typename T> T __ldcg(const T* address) { return harness::load(address); }

#define ATOMIC(name, update)                                      \
  template <typename T> T name(T* address, harness::Same<T> x) { \
    const T old = harness::load(address);                         \
    return harness::replace<T>(address, update);                  \
  }
ATOMIC(atomicAdd, old + x)
ATOMIC(atomicMin, min(old, x))
ATOMIC(atomicMax, max(old, x))
ATOMIC(atomicOr, old | x)
ATOMIC(atomicAnd, old & x)
ATOMIC(atomicExch, x)
template <typename T> T atomicCAS(T* address, harness::Same<T> expected, harness::Same<T> x) {
  const T old = harness::load(address);
  return harness::replace<T>(address, old == expected ? x : old);
}

namespace harness {

// Three letters for each parameter, as the compiler sees it: how it is passed (value, read-only
// or writable pointer), then NumPy's kind and size.
template <typename P>
UNCHECKED char* describe(char* text) {
  using Pointee = std::remove_pointer_t<P>;
  using T = std::remove_cv_t<Pointee>;
  static_assert(std::is_arithmetic_v<T>);
  *text++ = !std::is_pointer_v<P> ? 'v' : std::is_const_v<Pointee> ? 'r' : 'w';
  *text++ = std::is_same_v<T, bool>       ? 'b'
            : std::is_floating_point_v<T> ? 'f'
            : std::is_signed_v<T>         ? 'i'
                                          : 'u';
  *text++ = '0' + sizeof(T);
  return text;
}

template <typename... P>
void describe(void (*)(P...), char* text) {
  ((text = describe<P>(text)), ...);
}

// Each argument is in the low bytes of a 64-bit slot.
template <typename... P, size_t... i>
UNCHECKED void call(void (*kernel)(P...), const long long* slots, std::index_sequence<i...>) {
  kernel(*reinterpret_cast<const P*>(slots + i)...);
}

template <typename... P>
void call(void (*kernel)(P...), const long long* slots) {
  call(kernel, slots, std::index_sequence_for<P...>());
}

}  // namespace harness

#undef ATOMIC
#undef SITE
#undef UNCHECKED
