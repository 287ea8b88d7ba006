// Passes across sets of series: their values, ranges, sums and histograms at each sample.
// The contracts are in gpu_trends/backends/interface/trends.py.
//
// Every kernel begins with a Window's fields, its size (`count` by `columns`), and a Patch's width.
// The grid's y dimension strides over columns.
#include "trends.cuh"

template <typename T>
__global__ void __launch_bounds__(THREADS)
gather(const T* __restrict__ values, Index samples, const int* __restrict__ members, Index first,
       Index count, Index columns, int width, T* __restrict__ out) {
  const Window<T> window{values, samples, members, first};
  const Patch patch(width);
  for (Index k = Index(blockIdx.y) * width + patch.column; k < columns; k += gridDim.y * width)
    for (Index i = patch.first_top() + patch.row; i < count; i += patch.stride())
      out[i * columns + k] = window.series(i)[k];
}

// One warp summarises the positions from cuts[run] up to cuts[run + 1]. The host keeps runs short
// and merges them, so that no sum depends on the order in which atomics happen to land.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
envelopes(const T* __restrict__ values, Index samples, const int* __restrict__ members, Index first,
          Index count, Index columns, int width, const Index* __restrict__ cuts, Index runs,
          T* __restrict__ lows, T* __restrict__ highs, double* __restrict__ totals,
          int* __restrict__ presents) {
  const Window<T> window{values, samples, members, first};
  const Patch patch(width);
  const auto lower = [](T a, T b) { return ordered(b) < ordered(a) ? b : a; };
  const auto higher = [](T a, T b) { return ordered(b) > ordered(a) ? b : a; };
  for (Index tile = blockIdx.y; tile < patch.across(columns); tile += gridDim.y) {
    const Index k = tile * width + patch.column;
    for (Index run = warp_index(); run < runs; run += warp_count()) {
      T low = infinity<T>(), high = -low;
      double total = 0;
      int present = 0;
      const Index stop = k < columns ? min(cuts[run + 1], count) : 0;
      for (Index i = cuts[run] + patch.row; i < stop; i += patch.height) {
        const T x = window.series(i)[k];
        if (isnan(x)) continue;
        low = lower(low, x);
        high = higher(high, x);
        total += widen(x);
        present += 1;
      }
      low = warp_reduce(low, lower, width);
      high = warp_reduce(high, higher, width);
      total = warp_reduce(total, Sum(), width);
      present = warp_reduce(present, Sum(), width);
      if (k < columns && patch.row == 0) {
        const Index cell = run * columns + k;
        lows[cell] = low;
        highs[cell] = high;
        totals[cell] = total;
        presents[cell] = present;
      }
    }
  }
}

constexpr int PRIVATE_BINS = 256;

// Adds to `counts`, which is (bin, column). Bin i holds what is at least floors[i] and under the
// next floor, up to `ceiling` for the last. The host rounds these so that T compares as float64.
//
// Each block counts in shared memory, where a column is a bank, so that lanes do not collide. The
// grid's z dimension strides over batches of as many bins as fit there.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
histogram(const T* __restrict__ values, Index samples, const int* __restrict__ members, Index first,
          Index count, Index columns, int width, const T* __restrict__ floors, int bins, T ceiling,
          Index* __restrict__ counts) {
  using Key = decltype(ordered(T()));
  __shared__ int tally[PRIVATE_BINS][WARP];
  __shared__ Key keys[PRIVATE_BINS];
  const Window<T> window{values, samples, members, first};
  const Patch patch(width);
  const int lane = lane_index(), warp = threadIdx.x / WARP;

  for (Index base = blockIdx.z * PRIVATE_BINS; base < bins; base += gridDim.z * PRIVATE_BINS) {
    const int size = int(min(bins - base, Index(PRIVATE_BINS)));
    const Key beyond = base + size < bins ? ordered(floors[base + size]) : ordered(ceiling) + 1;
    for (int bin = threadIdx.x; bin < size; bin += THREADS) keys[bin] = ordered(floors[base + bin]);

    for (Index tile = blockIdx.y; tile < patch.across(columns); tile += gridDim.y) {
      const Index k = tile * width + patch.column;
      for (int bin = warp; bin < size; bin += THREADS / WARP) tally[bin][lane] = 0;
      __syncthreads();
      for (Index i = patch.first_top() + patch.row; k < columns && i < count; i += patch.stride()) {
        const Key key = ordered(window.series(i)[k]);
        if (key < keys[0] || key >= beyond) continue;
        int bin = 0;
        for (int reach = PRIVATE_BINS / 2; reach; reach /= 2)
          if (bin + reach < size && keys[bin + reach] <= key) bin += reach;
        atomicAdd(&tally[bin][lane], 1);
      }
      __syncthreads();
      for (int bin = warp; bin < size; bin += THREADS / WARP)
        if (tally[bin][lane]) atomic_add(counts + (base + bin) * columns + k, tally[bin][lane]);
    }
  }
}
