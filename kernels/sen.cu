// Sen's slope of intervals: the median of the slopes between all pairs of their samples.
//
// The host sorts each series' slopes once. A thread then walks up that list for one interval, and
// counts the pairs that lie inside it until half have passed. All lanes of a warp read the same
// entry, and the walk is integer work. A pair is `earlier << 16 | later`.
#include "coverage.cuh"

// A pair that lacks a value gets infinity, so that it is sorted to where no median reaches.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
pair_slopes(const T* __restrict__ values, const double* __restrict__ times, Index count,
            Index samples, const int* __restrict__ pairs, Index size, double* __restrict__ slopes) {
  for (Index item = thread_index(); item < count * size; item += thread_count()) {
    const T* const x = values + item / size * samples;
    const int pair = pairs[item % size], i = pair >> 16, j = pair & 0xffff;
    const double slope = (widen(x[j]) - widen(x[i])) / (times[j] - times[i]);
    slopes[item] = isnan(slope) ? infinity<double>() : slope;
  }
}

// `order` sorts each series' `slopes`. `out` is (series, out_rows, columns), and these rows are
// its first.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
medians(const T* __restrict__ values, Index count, Index samples, const int* __restrict__ pairs,
        Index size, const double* __restrict__ slopes, const Index* __restrict__ order,
        const Index* __restrict__ first, Index rows, const Index* __restrict__ last, Index columns,
        Index min_length, double min_coverage, Index out_rows, double* __restrict__ out) {
  const Coverage coverage{min_length, min_coverage};
  for (Index item = thread_index(); item < count * rows * columns; item += thread_count()) {
    const Index column = item % columns, row = item / columns % rows;
    const Index series = item / columns / rows, start = first[row], end = last[column];
    Index present = 0;
    for (Index j = start; j <= end; ++j) present += !isnan(values[series * samples + j]);

    double median = not_a_number<double>();
    if (present > 1 && coverage.enough(present, present, end + 1 - start)) {
      const Index total = present * (present - 1) / 2, *next = order + series * size;
      Index passed = 0, at = 0;
      const auto slope_of_rank = [&](Index rank) {
        while (passed <= rank) {
          at = *next++;
          passed += (pairs[at] >> 16) >= start && (pairs[at] & 0xffff) <= end;
        }
        return slopes[series * size + at];
      };
      const double low = slope_of_rank((total - 1) / 2);
      median = (low + slope_of_rank(total / 2)) / 2;
    }
    out[(series * out_rows + row) * columns + column] = median;
  }
}
