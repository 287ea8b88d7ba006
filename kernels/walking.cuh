// A thread for each series, which goes along its samples in order. Value (i, k) is at
// i * down + k * across, so that data in either memory order is read where it lies.
#pragma once
#include "common.cuh"

constexpr int STRETCH = 16;  // samples of each series that a warp stages at once

// The `series` of one warp, from `values` on. If neighbouring series are not neighbours in memory,
// the warp reads stretches of all 32 together, and hands them out through shared memory.
template <typename T>
struct Walk {
  const T* __restrict__ values;
  Index down, across;
  int series;
  T (*stage)[STRETCH + 1];  // a row for each lane

  // Call visit(x, k) for the samples from `first` to before `stop`. Every lane must call this.
  template <typename Visit>
  __device__ void each(Index first, Index stop, Visit visit) const {
    const int lane = lane_index();
    if (down == 1 || series == 1) {
      const Index until = lane < series ? stop : first;
      for (Index k = first; k < until; ++k) visit(widen(values[lane * down + k * across]), k);
      return;
    }
    for (Index left = first; left < stop; left += STRETCH) {
      const int width = int(min(stop - left, Index(STRETCH)));
      const int row = lane / STRETCH, column = lane % STRETCH;
      const int rows = column < width ? series - row : 0, length = lane < series ? width : 0;
      const T* own = values + row * down + (left + column) * across;
#pragma unroll
      for (int step = 0; step < WARP; step += WARP / STRETCH)
        if (step < rows) stage[row + step][column] = own[step * down];
      __syncwarp();
      for (int k = 0; k < length; ++k) visit(widen(stage[lane][k]), left + k);
      __syncwarp();
    }
  }
};

// Call measure(walk, i) for each series i. The lanes past the last series walk with the others,
// and visit nothing.
template <typename T, typename Measure>
__device__ inline void for_each_series(const T* values, Index down, Index across, Index count,
                                       Measure measure) {
  __shared__ T stages[THREADS][STRETCH + 1];
  for (Index top = warp_index() * WARP; top < count; top += thread_count()) {
    const int series = int(min(count - top, Index(WARP)));
    const auto stage = stages + (threadIdx.x - lane_index());
    measure(Walk<T>{values + top * down, down, across, series, stage}, top + lane_index());
  }
}
