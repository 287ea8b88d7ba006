// 1 - r as half the squared distance between unit vectors, which keeps its digits near r = 1.
// The contract is in gpu_trends/backends/interface/pairs.py.
//
// Series that miss the same samples, or none, have one unit vector each, and go through tiles.
// Any other pair has its own means and lengths, and takes three passes.
#include "correlation.cuh"

// Of `series`, where `other` has values too. The factor of a constant series is infinite.
template <typename T>
__device__ inline Scale scale_of(const T* series, const T* other, Index samples, const Team& team) {
  const auto both = [&](Index t) { return !isnan(series[t]) && !isnan(other[t]); };
  Index first = team.rank;
  while (first < samples && !both(first)) first += team.size;
  const Index earliest = team.reduce(first, Least());
  // Taking off one of its own values first leaves a constant series exactly zero.
  const double origin = earliest < samples ? widen(series[earliest]) : 0;

  double total = 0, squares = 0;
  int count = 0;
#pragma unroll 1
  for (Index t = first; t < samples; t += team.size)
    if (both(t)) total += widen(series[t]) - origin, ++count;
  count = team.reduce(count, Sum());
  const double mean = origin + team.reduce(total, Sum()) / count;
#pragma unroll 1
  for (Index t = first; t < samples; t += team.size) {
    const double anomaly = widen(series[t]) - mean;
    if (both(t)) squares = fma(anomaly, anomaly, squares);
  }
  return {mean, 1 / sqrt(team.reduce(squares, Sum())), double(count)};
}

// `scales` has a Scale for each series.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
standardize(const T* __restrict__ values, Index count, Index samples, int lanes,
            double* __restrict__ scales) {
  const Team team(lanes);
  team.take(count, [&](Index i, bool real) {
    const Scale scale = scale_of(values + i * samples, values + i * samples, samples, team);
    if (real && team.rank == 0) reinterpret_cast<Scale*>(scales)[i] = scale;
  });
}

template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
tiled(const T* __restrict__ rows, const T* __restrict__ columns, Index top, Index bottom,
      Index n_columns, Index samples, const double* __restrict__ row_scales,
      const double* __restrict__ column_scales, bool mirrored, double* __restrict__ out) {
  const Band<T> band{rows, columns, top, bottom, n_columns, samples};
  measure_tiles(band, Correlation(row_scales, column_scales), mirrored, out);
}

// A team takes a pair, of the `pairs` from `first` on in reading order: every one, or with
// `after_tiles` those that tiles left unfinished.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
pairwise(const T* __restrict__ rows, const T* __restrict__ columns, Index first, Index pairs,
         Index n_columns, Index samples, int lanes, bool after_tiles, bool mirrored, double* out) {
  const Team team(lanes);
  team.take(pairs, [&](Index job, bool real) {
    const Index i = (first + job) / n_columns, j = (first + job) % n_columns;
    const bool writes = real && team.rank == 0 && !(mirrored && j < i) &&
                        (!after_tiles || out[i * n_columns + j] == UNFINISHED);
    const unsigned writers = __ballot_sync(ALL_LANES, writes);
    if (!writers) return;
    const Index length = writers >> (lane_index() - team.rank) & 1 ? samples : 0;
    const T *row = rows + i * samples, *column = columns + j * samples;
    const Scale a = scale_of(row, column, length, team), b = scale_of(column, row, length, team);
    Correlation::Tally tally;
#pragma unroll 1
    for (Index t = team.rank; t < length; t += team.size)
      tally.add(a.unit(row[t]), b.unit(column[t]));
    tally.squares = team.reduce(tally.squares, Sum());
    tally.count = team.reduce(tally.count, Sum());
    if (!writes) return;
    out[i * n_columns + j] = tally.result();
    if (mirrored) out[j * n_columns + i] = tally.result();
  });
}
