// Whether two values are within epsilon, by the rule of gpu_trends/backends/tolerance.py.
#pragma once
#include "pairs.cuh"

// The rule is in float64, but each side of it depends on one value only. So the sides are worked
// out once for a value, and a pair costs two comparisons of integers.
struct __align__(16) Link {
  static constexpr Index MISSING = 0x7fffffffffffffffLL;
  Index floor, reach;

  __device__ bool present() const { return floor != MISSING; }
  // The test from the higher value down always passes, so there is no need to know which it is.
  __device__ bool meets(const Link& other) const {
    return floor <= other.reach && other.floor <= reach;
  }
};

struct Tolerance {
  double slack;  // the reach of zero
  double rounding;

  template <typename T>
  __device__ Link link(T value) const {
    if (isnan(value)) return {Link::MISSING, -Link::MISSING};
    const double x = widen(value), allowance = rounding * fabs(x);
    return {ordered(x - allowance), ordered(x + allowance + slack)};
  }
};
