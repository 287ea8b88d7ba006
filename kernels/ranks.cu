// Sen's slope of whole series, with its limits and Mann-Kendall's test. The contract is in
// gpu_trends/backends/interface/maps.py. selection.cu finds the slopes' ranks among `pair_slopes`.
//
// `records` is (series, 2, samples): the values that a series has, and their times, each followed
// by NaN. `fits` is (series, 6), and `searches` is (series, 4) of Search: for the two middle
// slopes, and for the two limits. `sums` is (series, SUMS), and starts as zeros.
//
// The kernels that compare samples take those from `first` up to `stop`, so that the host can keep
// a launch short.
#include "lists.cuh"

constexpr int SUMS = 5;
constexpr int LAGS = 16;  // that a thread takes in `pair_slopes`
enum { SCORE, TIES, TESTED_SCORE, TESTED_TIES, RANK_SQUARES };

struct Record {
  const double *x, *t;
  int n;  // 0 if the series has no slope

  __device__ Record(const double* records, int samples, const double* fits, Index i)
      : x(records + 2 * i * samples), t(x + samples), n(fits[6 * i] >= 2 ? int(fits[6 * i]) : 0) {}

  __device__ double pairs() const { return n * (n - 1.0) / 2; }
  __device__ double variance(Index ties) const {
    return (n * (n - 1.0) * (2.0 * n + 5) - ties) / 18;
  }
  __device__ double less_line(int k, double slope) const { return x[k] - slope * t[k]; }
};

__device__ inline double median(const double* searches, Index i) {
  const Search* middle = reinterpret_cast<const Search*>(searches) + 4 * i;
  return middle[0].low == middle[1].low ? middle[0].low : (middle[0].low + middle[1].low) / 2;
}

// A warp takes a series. It fills in the record and the count, and starts the searches.
// `least_step` is the shortest time between two samples.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
begin(const T* __restrict__ values, Index count, const double* __restrict__ times, int samples,
      double least_step, double* __restrict__ records, double* __restrict__ searches,
      double* __restrict__ fits) {
  const double nan = not_a_number<double>();
  const int lane = lane_index();
  for (Index i = warp_index(); i < count; i += warp_count()) {
    double *x = records + 2 * i * samples, *t = x + samples;
    Range<T> range;
    int n = 0;
    for (int k = lane; k - lane < samples; k += WARP) {
      const T value = k < samples ? values[i * samples + k] : not_a_number<T>();
      const unsigned present = __ballot_sync(ALL_LANES, !isnan(value));
      const int at = n + __popc(present & ((1u << lane) - 1));
      if (!isnan(value)) x[at] = widen(value), t[at] = times[k], range.add(value);
      n += __popc(present);
    }
    for (int k = n + lane; k < samples; k += WARP) x[k] = t[k] = nan;
    range.merge(Team(WARP));
    const double low = widen(unordered(range.low)), high = widen(unordered(range.high));
    const bool finite = n == 0 || (isfinite(low) && isfinite(high));
    if (lane < 6) fits[6 * i + lane] = lane == 0 && finite ? n : nan;
    const double steepest = (high - low) / least_step, pairs = n * (n - 1.0) / 2;
    const Search search{0 - steepest, steepest, floor((pairs + 1 + lane) / 2)};
    if (lane < 4)
      reinterpret_cast<Search*>(searches)[4 * i + lane] = finite && n > 1 ? search : Search::none();
  }
}

// Sample j is paired with j + lag, going round to the start, for `lags` lags from `first` on. The
// lags up to samples / 2 give all pairs and fill a rectangle. `slopes` is (series, lags, samples).
__global__ void __launch_bounds__(THREADS, 3)
pair_slopes(const double* __restrict__ records, Index count, int samples, int first, int lags,
            double* __restrict__ slopes) {
  const int bands = (lags + LAGS - 1) / LAGS;
  for_each_cell(count * bands, samples, [&](Index band, Index sample) {
    const Index i = band / bands;
    const int j = int(sample), top = int(band % bands) * LAGS;
    const double *x = records + 2 * i * samples, *t = x + samples, x_own = x[j], t_own = t[j];
    double* out = slopes + (i * lags + top) * samples + j;
#pragma unroll 2
    for (int lag = first + top; lag < first + min(top + LAGS, lags); ++lag, out += samples) {
      const int k = j + lag < samples ? j + lag : j + lag - samples;
      const bool repeated = 2 * lag == samples && k < j;
      *out = repeated ? not_a_number<double>() : (x[k] - x_own) / (t[k] - t_own);
    }
  });
}

// In place of `pair_slopes` and selection.cu, for series of at most FEW pairs: a thread sorts all
// the slopes of one, and finishes its searches from `first` up to `stop`.
__global__ void __launch_bounds__(THREADS, 3)
few(const double* __restrict__ records, Index count, int samples, const double* __restrict__ fits,
    int first, int stop, double* __restrict__ searches) {
  for (Index i = thread_index(); i < count; i += thread_count()) {
    const Record s(records, samples, fits, i);
    Sorted<double> sorted;
#pragma unroll 1
    for (int j = 1; j < s.n; ++j)
#pragma unroll 1
      for (int k = 0; k < j; ++k) sorted.insert((s.x[j] - s.x[k]) / (s.t[j] - s.t[k]));
    Search* own = reinterpret_cast<Search*>(searches) + 4 * i;
    for (int k = first; k < stop; ++k)
      if (!isnan(own[k].low)) own[k].low = own[k].high = sorted[int(own[k].target) - 1];
  }
}

// Adds to Kendall's S and its sum over ties, of the values and of those less the reference's line.
// A thread compares one sample with those before it.
__global__ void __launch_bounds__(THREADS, 3)
kendall(const double* __restrict__ records, Index count, int samples,
        const double* __restrict__ fits, int first, int stop, double reference, Index* sums) {
  for_each_cell(count, stop - first, [&](Index i, Index sample) {
    const Record s(records, samples, fits, i);
    const int j = first + int(sample);
    if (j >= s.n) return;
    const auto compare = [&](auto value, Index* score) {
      const double y = value(j);
      int below = 0, equal = 0;
      for (int k = 0; k < j; ++k) below += value(k) < y, equal += value(k) == y;
      atomic_add(score, 2 * Index(below) + equal - j);
      // This is what one more member adds to g(g - 1)(2g + 5).
      if (equal) atomic_add(score + 1, 6 * Index(equal) * (equal + 2));
    };
    compare([&](int k) { return s.x[k]; }, sums + SUMS * i + SCORE);
    if (reference != 0)
      compare([&](int k) { return s.less_line(k, reference); }, sums + SUMS * i + TESTED_SCORE);
  });
}

// Ranks the values less Sen's line. `ranks` is (series, samples): doubled, and about their mean.
__global__ void __launch_bounds__(THREADS, 3)
rank(const double* __restrict__ records, Index count, int samples, const double* __restrict__ fits,
     int first, int stop, const double* __restrict__ searches, double* __restrict__ ranks,
     Index* sums) {
  for_each_cell(count, stop - first, [&](Index i, Index sample) {
    const Record s(records, samples, fits, i);
    const int j = first + int(sample);
    if (j >= s.n) return;
    const double slope = median(searches, i), y = s.less_line(j, slope);
    int found = 0;
    for (int k = 0; k < s.n; ++k)
      found += (s.less_line(k, slope) < y) - (s.less_line(k, slope) > y);
    ranks[i * samples + j] = found;
    atomic_add(sums + SUMS * i + RANK_SQUARES, Index(found) * found);
  });
}

// Hamed and Rao's term for the lag at which m ranks overlap. `terms` is (series, samples).
__global__ void __launch_bounds__(THREADS, 3)
correlate(const double* __restrict__ records, Index count, int samples,
          const double* __restrict__ fits, int first, int stop, double critical,
          const double* __restrict__ ranks, const Index* __restrict__ sums,
          double* __restrict__ terms) {
  for_each_cell(count, stop - first, [&](Index i, Index sample) {
    const int n = Record(records, samples, fits, i).n, m = first + int(sample);
    if (m >= n) return;
    const double* own = ranks + i * samples;
    double products = 0;
    for (int k = 0; k < m; ++k) products = fma(own[k], own[n - m + k], products);
    const double r = products / double(sums[SUMS * i + RANK_SQUARES]);
    terms[i * samples + m] = fabs(r) > critical / sqrt(double(n)) ? m * (m - 1.0) * (m - 2) * r : 0;
  });
}

// Makes the test, and gives the searches for the limits their targets. A team takes a series.
// To allow for autocorrelation, `terms` has Hamed and Rao's sum, or `lines` the series' fits by
// least squares. Otherwise they are null.
__global__ void __launch_bounds__(THREADS, 3)
test(const double* __restrict__ records, Index count, int samples, double* fits, double reference,
     double critical, const double* __restrict__ terms, const double* __restrict__ lines,
     const Index* __restrict__ sums, int lanes, double* __restrict__ searches) {
  const Team team(lanes);
  team.take(count, [&](Index i, bool real) {
    const Record s(records, samples, fits, i);
    double total = 0;
    for (int m = team.rank; terms && m < s.n; m += team.size) total += terms[i * samples + m];
    total = team.reduce(total, Sum());
    if (!real || team.rank || s.n == 0) return;
    const double by_ranks = total == 0 ? 1 : 1 + 2 * total / (s.n * (s.n - 1.0) * (s.n - 2));
    const double factor = lines ? s.n / lines[5 * i + 3] : by_ranks;
    Search* limits = reinterpret_cast<Search*>(searches) + 4 * i + 2;
    if (!(factor > 0)) {
      limits[0] = limits[1] = Search::none();
      return;
    }
    const Index *own = sums + SUMS * i, *tested = own + (reference != 0 ? TESTED_SCORE : SCORE);
    const double reach = critical * sqrt(factor * s.variance(own[TIES]));
    limits[0].target = max(rint((s.pairs() - reach) / 2), 1.0);
    limits[1].target = min(rint((s.pairs() + reach) / 2) + 1, s.pairs());
    const double nearer = double(tested[0] - (tested[0] > 0 ? 1 : -1));
    const double z = tested[0] == 0 ? 0 : nearer / sqrt(factor * s.variance(tested[1]));
    fits[6 * i + 4] = erfc(fabs(z) * 0.7071067811865476), fits[6 * i + 5] = factor;
  });
}

// Copies out the slopes that were found.
__global__ void __launch_bounds__(THREADS, 3)
finish(const double* __restrict__ searches, Index count, double* __restrict__ fits) {
  for (Index i = thread_index(); i < count; i += thread_count()) {
    const Search* limits = reinterpret_cast<const Search*>(searches) + 4 * i + 2;
    fits[6 * i + 1] = median(searches, i);
    fits[6 * i + 2] = limits[0].low, fits[6 * i + 3] = limits[1].low;
  }
}
