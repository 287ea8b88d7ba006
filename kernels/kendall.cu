// Mann-Kendall's z, which compares pairs of samples and so has no summary that merges.
//
// Every sample keeps count of the smaller and the equal ones from the current start up to it. The
// start moves back a band of samples at a time, and at each row a scan along the counts gives all
// the ends. Everything is counted in integers; float64 only turns the totals into z.
#include "coverage.cuh"

// An integer that compares as the number does, and for NaN is above all others.
template <typename T>
__device__ inline auto rank_key(T x) {
  return isnan(x) ? ordered(not_a_number<T>()) : ordered(x);
}

// Moves the start from `hi` back to `lo`, past the `rows` starts in `first`. `running` is the
// counts so far, (series, smaller | equal, sample). At each start they are copied to `counts`,
// (series, row, smaller | equal, sample), where a sample equals itself unless it is missing.
//
// A warp has 32 neighbouring samples, and passes the earlier ones through shared memory.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
compare(const T* __restrict__ values, Index count, Index samples, Index lo, Index hi,
        const Index* __restrict__ first, Index rows, int* __restrict__ running,
        int* __restrict__ counts) {
  using Key = decltype(ordered(T()));
  __shared__ Key tiles[THREADS / WARP][WARP];
  Key* const tile = tiles[threadIdx.x / WARP];
  const Index across = (samples - lo + WARP - 1) / WARP;
  for (Index item = warp_index(); item < count * across; item += warp_count()) {
    const Index series = item / across, leftmost = lo + item % across * WARP;
    const Index j = leftmost + lane_index();
    const T* const x = values + series * samples;
    int* const kept = running + 2 * series * samples;
    const bool present = j < samples && !isnan(x[j]);
    const Key mine = present ? ordered(x[j]) : 0;
    int smaller = present ? kept[j] : 0, equal = present ? kept[samples + j] : 0;

    Index done = min(hi, leftmost + WARP), tile_start = done;
    for (Index row = rows - 1; row >= -1; --row) {
      const Index start = row < 0 ? lo : first[row];
      while (done > start) {
        if (done == tile_start) {
          tile_start -= WARP;
          __syncwarp();
          const Index i = tile_start + lane_index();
          if (i >= lo) tile[lane_index()] = rank_key(x[i]);
          __syncwarp();
        }
        const Index from = max(start, tile_start);
        const int stop = present ? int(min(done, j + 1) - tile_start) : 0;
        for (int k = int(from - tile_start); k < stop; ++k) {
          const Key earlier = tile[k];
          smaller += earlier < mine;
          equal += earlier == mine;
        }
        done = from;
      }
      if (j < start || j >= samples) continue;
      int* const copy = row < 0 ? kept : counts + 2 * (series * rows + row) * samples;
      copy[j] = smaller;
      copy[samples + j] = equal;
    }
  }
}

// `ties` is the sum of g(g - 1)(2g + 5) over groups of g equal values.
__device__ inline double kendall_z(Index score, Index size, double ties) {
  if (size < 2) return not_a_number<double>();
  if (score == 0) return 0;
  const double variance = (double(size * (size - 1)) * double(2 * size + 5) - ties) / 18;
  return double(score > 0 ? score - 1 : score + 1) / sqrt(variance);
}

// A warp scans one row of `counts`. ending[j] is the column whose last sample is j, or -1.
// `out` is (series, out_rows, columns), and these rows are its first.
__global__ void __launch_bounds__(THREADS, 3)
scores(const int* __restrict__ counts, Index count, Index samples, const Index* __restrict__ first,
       Index rows, const Index* __restrict__ last, const Index* __restrict__ ending, Index columns,
       Index min_length, double min_coverage, Index out_rows, double* __restrict__ out) {
  const Coverage coverage{min_length, min_coverage};
  const int lane = lane_index();
  for (Index item = warp_index(); item < count * rows; item += warp_count()) {
    const Index series = item / rows, row = item % rows, start = first[row];
    const int* const tallies = counts + 2 * item * samples;
    double* const line = out + (series * out_rows + row) * columns;
    for (Index c = lane; c < columns && last[c] < start; c += WARP)
      line[c] = not_a_number<double>();

    Index size_before = 0, points_before = 0;
    double ties_before = 0;  // three million equal values would overflow an integer
    for (Index base = start; base < samples; base += WARP) {
      const Index j = base + lane;
      const Index smaller = j < samples ? tallies[j] : 0;
      const Index equal = j < samples ? tallies[samples + j] : 0;
      const unsigned present = __ballot_sync(ALL_LANES, equal > 0);
      const Index size = size_before + __popc(present << (WARP - 1 - lane));
      // A pair gets two points for a rise and one for a tie, which is one more than its sign.
      const Index points = points_before + warp_scan(equal ? 2 * smaller + equal - 1 : 0, Sum());
      double ties = ties_before;
      if (__any_sync(ALL_LANES, equal > 1))
        ties += double(warp_scan(equal ? 6 * (equal * equal - 1) : 0, Sum()));
      if (j < samples && ending[j] >= 0)
        line[ending[j]] = coverage.enough(size, size, j + 1 - start)
                              ? kendall_z(points - size * (size - 1) / 2, size, ties)
                              : not_a_number<double>();
      size_before += __popc(present);
      points_before = __shfl_sync(ALL_LANES, points, WARP - 1);
      ties_before = __shfl_sync(ALL_LANES, ties, WARP - 1);
    }
  }
}
