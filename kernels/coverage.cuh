// Whether an interval has enough samples for a value: `enough`, in the reference's summaries.py.
#pragma once
#include "common.cuh"

struct Coverage {
  Index min_length;
  double min_coverage;

  // `size` of the interval's `span` samples are present. `length` is whichever of the two counts.
  __device__ bool enough(Index length, Index size, Index span) const {
    if (length < min_length) return false;
    if (size == span || ordered(min_coverage) == 0) return true;  // mostly, and with no float64
    return double(size) >= min_coverage * double(span) - 1e-7;
  }
};
