// The two steps of `sift`, whose contract is in gpu_trends/backends/interface/trends.py.
//
// The columns are the samples from `first` on, as in the tables of a Sieve.
#include "trends.cuh"

// One warp takes a series down the tree, from its root to the node where it stops.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
descend(const T* __restrict__ values, Index samples, Index first, Index count, Index columns,
        const Index* __restrict__ children, const double* __restrict__ centres,
        const double* __restrict__ limits, const int* __restrict__ roots, int* __restrict__ nodes) {
  for (Index i = warp_index(); i < count; i += warp_count()) {
    const T* row = values + i * samples + first;
    Index node = roots[i];
    bool present = false;
    for (Index k = lane_index(); k < columns && !present; k += WARP) present = !isnan(row[k]);
    if (!__ballot_sync(ALL_LANES, present)) node = -1;
    while (node >= 0 && children[node] >= 0) {
      const double* centre = centres + children[node] * columns;
      double a = 0, b = 0;
      for (Index k = lane_index(); k < columns; k += WARP) {
        const double x = widen(row[k]), p = x - centre[k], q = x - centre[columns + k];
        if (!isnan(p)) a += p * p;
        if (!isnan(q)) b += q * q;
      }
      a = warp_reduce(a, Sum());
      b = warp_reduce(b, Sum());
      if (a == b || Least()(a, b) > limits[node]) break;
      node = children[node] + (b < a);
    }
    if (lane_index() == 0) nodes[i] = int(node);
  }
}

// One warp sums the members from cuts[run] up to cuts[run + 1], which share a node, into `sums`,
// shaped (run, moment, column). The host merges runs, so that no sum depends on atomics' order.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
moments(const T* __restrict__ values, Index samples, Index first, Index columns, int width,
        const int* __restrict__ members, const Index* __restrict__ cuts, Index runs,
        const int* __restrict__ nodes, const double* __restrict__ weights,
        const double* __restrict__ origins, double* __restrict__ sums) {
  const Window<T> window{values, samples, members, first};
  const Patch patch(width);
  for (Index tile = blockIdx.y; tile < patch.across(columns); tile += gridDim.y) {
    const Index k = tile * width + patch.column;
    for (Index run = warp_index(); run < runs; run += warp_count()) {
      double count = 0, weight = 0, total = 0, squares = 0;
      if (k < columns) {
        const double origin = origins[nodes[members[cuts[run]]] * columns + k];
        for (Index i = cuts[run] + patch.row; i < cuts[run + 1]; i += patch.height) {
          const double d = widen(window.series(i)[k]) - origin, w = weights[members[i]];
          if (isnan(d)) continue;
          count += 1;
          weight += w;
          total += w * d;
          squares += w * d * d;
        }
      }
      const auto store = [&](int moment, double sum) {
        sum = warp_reduce(sum, Sum(), width);
        if (k < columns && patch.row == 0) sums[(run * 4 + moment) * columns + k] = sum;
      };
      store(0, count);
      store(1, weight);
      store(2, total);
      store(3, squares);
    }
  }
}
