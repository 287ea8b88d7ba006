// Ways to share out the work on a table of series, and integer keys for its values.
#pragma once
#include "common.cuh"

// Neighbouring lanes that read one stretch of samples together. There are `size` of them, a power
// of two that the host suits to the stretch, so that short series idle no lanes.
struct Team {
  int size, rank;

  __device__ explicit Team(int size) : size(size), rank(threadIdx.x & (size - 1)) {}

  // Every lane of the warp must call this.
  template <typename T, typename Combine>
  __device__ T reduce(T x, Combine combine) const { return warp_reduce(x, combine, 1, size); }

  // Share `jobs` among the grid's teams. All lanes of a warp call work(job, real) together, so
  // that it may reduce; teams past the end repeat the last job, and must not write.
  template <typename Work>
  __device__ void take(Index jobs, Work work) const {
    const int teams = WARP / size, team = lane_index() / size;
    for (Index first = warp_index() * teams; first < jobs; first += warp_count() * teams)
      work(min(first + team, jobs - 1), first + team < jobs);
  }
};

// A part of one of `count` series, `down` apart. Neighbouring jobs read neighbouring memory.
struct Job {
  Index series, part;

  __device__ Job(Index job, Index down, Index count, Index parts)
      : series(down == 1 ? job % count : job / parts),
        part(down == 1 ? job / count : job % parts) {}
};

// Call work(row, column) all over a table, in reading order across the grid's threads, whatever
// its shape. Stepping spares a 64-bit division for each cell.
template <typename Work>
__device__ inline void for_each_cell(Index rows, Index columns, Work work) {
  const Index down = thread_count() / columns, across = thread_count() % columns;
  for (Index i = thread_index() / columns, k = thread_index() % columns; i < rows; i += down) {
    work(i, k);
    if ((k += across) >= columns) k -= columns, ++i;
  }
}

// Comparing these integers is as exact as comparing the numbers, and needs no float64 unit.
template <typename T>
using Key = decltype(ordered(T()));

__device__ inline float unordered(int key) {
  return __int_as_float(key < 0 ? -key | (-0x7fffffff - 1) : key);
}
__device__ inline double unordered(Index key) {
  return __longlong_as_double(key < 0 ? -key | (-0x7fffffffffffffffLL - 1) : key);
}

// The least and the greatest of some numbers, which are infinity and its negative if none.
template <typename T>
struct Range {
  Key<T> low = ordered(infinity<T>()), high = -low;

  __device__ void add(T x) {
    low = min(low, ordered(x));
    high = max(high, ordered(x));
  }
  __device__ void merge(const Team& team) {
    low = team.reduce(low, Least());
    high = team.reduce(high, Greatest());
  }
  __device__ bool empty() const { return low > high; }
};
