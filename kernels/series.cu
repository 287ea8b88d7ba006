// Single passes over all series. The contracts are in gpu_trends/backends/interface/pairs.py and
// densities.py.
#include "pairs.cuh"

// `out` is (4, count): mean, last, lowest and highest. Only the sum needs float64.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
summarize(const T* __restrict__ values, Index count, Index samples, int lanes,
          double* __restrict__ out) {
  const Team team(lanes);
  team.take(count, [&](Index i, bool real) {
    const T* series = values + i * samples;
    Range<T> range;
    double total = 0;
    Index present = 0, last = 0;
    for (Index t = team.rank; t < samples; t += team.size) {
      const T x = series[t];
      if (isnan(x)) continue;
      range.add(x);
      total += widen(x);
      present += 1;
      last = t;
    }
    range.merge(team);
    total = team.reduce(total, Sum());
    present = team.reduce(present, Sum());
    last = team.reduce(last, Greatest());
    if (!real || team.rank) return;
    out[i] = total / present;
    out[count + i] = widen(series[last]);
    out[2 * count + i] = present ? widen(unordered(range.low)) : not_a_number<double>();
    out[3 * count + i] = present ? widen(unordered(range.high)) : not_a_number<double>();
  });
}

// Each block writes the least and the greatest that it saw of `span` samples from `first` on.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
extent(const T* __restrict__ values, Index count, Index samples, Index first, Index span,
       T* __restrict__ lows, T* __restrict__ highs) {
  Range<T> range;
  for_each_cell(count, span, [&](Index i, Index k) {
    const T x = values[i * samples + first + k];
    if (!isnan(x)) range.add(x);
  });
  const Key<T> low = block_reduce(range.low, Least()), high = block_reduce(range.high, Greatest());
  if (threadIdx.x == 0) lows[blockIdx.x] = unordered(low), highs[blockIdx.x] = unordered(high);
}

// Each block writes its nearest series, or `count` for none, and the square of the distance. A
// thread takes a sample and the line that leaves it. This is all float64, so that near ties go as
// on the CPU: only the few samples about the pointer are read.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
nearest(const T* __restrict__ values, Index count, Index samples, Index first, Index span,
        const double* __restrict__ x, double value, double scale, const bool* __restrict__ wanted,
        Index* __restrict__ winners, double* __restrict__ squares) {
  double least = infinity<double>();
  Index best = count;
  for_each_cell(count, span, [&](Index i, Index k) {
    if (wanted && !wanted[i]) return;
    const T* sample = values + i * samples + first + k;
    const double x0 = x[k], y0 = (widen(sample[0]) - value) * scale;
    if (!isfinite(y0)) return;
    double square = x0 * x0 + y0 * y0;
    const double y1 = k + 1 < span ? (widen(sample[1]) - value) * scale : infinity<double>();
    if (isfinite(y1)) {
      const double dx = x[k + 1] - x0, dy = y1 - y0;
      const double along = min(max(-(x0 * dx + y0 * dy) / (dx * dx + dy * dy), 0.0), 1.0);
      const double across = x0 + along * dx, up = y0 + along * dy;
      square = min(square, across * across + up * up);
    }
    if (square < least) least = square, best = i;
  });
  const double of_block = block_reduce(least, Least());
  best = block_reduce(least == of_block ? best : count, Least());
  if (threadIdx.x == 0) winners[blockIdx.x] = best, squares[blockIdx.x] = of_block;
}
