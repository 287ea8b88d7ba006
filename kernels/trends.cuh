// How the trend kernels spread a (row, column) table over threads.
#pragma once
#include "common.cuh"

// A warp covers `width` neighbouring columns, a power of two, in each of 32 / width rows. Series
// are rows, so lanes read neighbouring addresses, and a window of four samples idles none of them.
struct Patch {
  int width, height;
  int column, row;  // of this lane, within the patch

  __device__ explicit Patch(int width)
      : width(width), height(WARP / width), column(lane_index() % width), row(lane_index() / width) {}

  __device__ Index across(Index columns) const { return (columns + width - 1) / width; }

  // The first row of this warp's first patch, and the distance to its next.
  __device__ Index first_top() const { return warp_index() * height; }
  __device__ Index stride() const { return warp_count() * height; }

  // The votes of the lanes in this lane's row, with column 0 as bit 0.
  __device__ unsigned ballot_in_row(bool vote) const {
    return (__ballot_sync(ALL_LANES, vote) >> (row * width)) & (ALL_LANES >> (WARP - width));
  }
};

// Some samples of some series. A *position* counts through `members`, or if that is null, rows.
template <typename T>
struct Window {
  const T* __restrict__ values;
  Index samples;  // in a whole row
  const int* __restrict__ members;
  Index first;  // sample

  __device__ const T* series(Index position) const {
    return values + (members ? members[position] : position) * samples + first;
  }
};

__device__ inline int lowest_bit(unsigned bits) { return __ffs(bits) - 1; }
__device__ inline int highest_bit(unsigned bits) { return WARP - 1 - __clz(bits); }
