// A slope for each series, and summaries across series. The contracts are in
// gpu_trends/backends/interface/maps.py. Value (i, k) is at i * down + k * across, so that data in
// either memory order is read where it lies.
#include "student.cuh"

constexpr double NOISE = 0x1p-96;  // a sum of squares this much smaller than another is rounding

// Those who share one job: a whole block, or else a thread alone.
template <bool WIDE>
struct Crew {
  __device__ static Index first_job() { return WIDE ? Index(blockIdx.x) : thread_index(); }
  __device__ static Index count() { return WIDE ? Index(gridDim.x) : thread_count(); }
  __device__ static int rank() { return WIDE ? int(threadIdx.x) : 0; }
  __device__ static int size() { return WIDE ? THREADS : 1; }
  template <typename Combine>
  __device__ static double reduce(double x, Combine combine) {
    if constexpr (WIDE) return block_reduce(x, combine);
    else return x;
  }
};

struct Ranked {
  double value, next;  // `next` is what a target greater by 1 gives, if there is such a value
};

// The least value whose cumulative weight reaches `target`, where each(visit) calls
// visit(value, weight) for this thread's share of them. It bisects, and moves each end of the
// bracket on to the nearest value, so it needs no memory and little over log2(n) passes.
template <bool WIDE, typename Each>
__device__ inline Ranked ranked(Each each, double target) {
  using Us = Crew<WIDE>;
  const double huge = infinity<double>();
  double low = huge, high = -huge;
  each([&](double x, double) { low = min(low, x), high = max(high, x); });
  low = Us::reduce(low, Least()), high = Us::reduce(high, Greatest());
#pragma unroll 1
  for (;;) {
    double trial = low / 2 + high / 2, weight = 0, under = -huge, over = huge;
    if (!(low <= trial && trial < high)) trial = low;
    each([&](double x, double w) {
      if (x <= trial) weight += w, under = max(under, x);
      else over = min(over, x);
    });
    weight = Us::reduce(weight, Sum());
    under = Us::reduce(under, Greatest()), over = Us::reduce(over, Least());
    if (low == high) return {low, weight >= target + 1 || over == huge ? low : over};
    if (weight >= target) high = under;
    else low = over;
  }
}

template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
least_squares(const T* __restrict__ values, Index down, Index across, Index count,
              const double* __restrict__ times, Index samples, double reference, bool serial,
              double* __restrict__ out) {
  const double nan = not_a_number<double>();
  for (Index i = thread_index(); i < count; i += thread_count()) {
    const auto each = [&](auto visit) {
      for (Index k = 0; k < samples; ++k) {
        const double x = widen(values[i * down + k * across]);
        if (!isnan(x)) visit(x, times[k]);
      }
    };
    double n = 0, origin = 0, x_mean = 0, t_mean = 0;
    each([&](double x, double t) {
      if (n == 0) origin = x;
      n += isfinite(x) ? 1 : nan, x_mean += x - origin, t_mean += t;
    });
    x_mean /= n, t_mean /= n;
    double t_squares = 0, products = 0;
    each([&](double x, double t) {
      t_squares += (t - t_mean) * (t - t_mean);
      products += (t - t_mean) * (x - origin - x_mean);
    });
    double slope = products / t_squares, misfit = 0, lagged = 0, before = 0;
    each([&](double x, double t) {
      const double e = x - origin - x_mean - slope * (t - t_mean);
      misfit += e * e, lagged += e * before, before = e;
    });
    const double explained = slope * slope * t_squares;
    if (explained <= NOISE * misfit) slope = 0;
    const double r = serial && lagged > 0 && misfit > NOISE * explained ? lagged / misfit : 0;
    const double effective = n >= 2 ? n * (1 - r) / (1 + r) : nan;
    const double variance = effective > 2 ? misfit / (effective - 2) / t_squares : nan;
    double* fit = out + 5 * i;
    fit[0] = n, fit[1] = slope, fit[2] = sqrt(variance), fit[3] = effective;
    fit[4] = two_sided_p((slope - reference) * (slope - reference) / variance, effective - 2);
  }
}

// The values that a series has, and their times.
struct Record {
  const double *x, *t;
  int n;

  __device__ double less_line(int k, double slope) const { return x[k] - slope * t[k]; }
};

struct Kendall {
  double score, variance;
};

// Of the series less a line of that slope.
template <bool WIDE>
__device__ inline Kendall kendall(Record s, double slope) {
  using Us = Crew<WIDE>;
  double score = 0, ties = 0;
  for (int j = Us::rank(); j < s.n; j += Us::size()) {
    const double y = s.less_line(j, slope);
    int below = 0, equal = 0;
    for (int i = 0; i < j; ++i)
      below += s.less_line(i, slope) < y, equal += s.less_line(i, slope) == y;
    score += 2 * below + equal - j;
    ties += 6.0 * equal * (equal + 2);  // what one more member adds to g(g - 1)(2g + 5)
  }
  score = Us::reduce(score, Sum());
  return {score, (s.n * (s.n - 1.0) * (2 * s.n + 5) - Us::reduce(ties, Sum())) / 18};
}

template <bool WIDE>
__device__ inline double hamed_rao(Record s, double slope, double critical, double* ranks) {
  using Us = Crew<WIDE>;
  double squares = 0, total = 0;
  for (int j = Us::rank(); j < s.n; j += Us::size()) {
    const double y = s.less_line(j, slope);
    int rank = 0;  // doubled, and about the mean
    for (int i = 0; i < s.n; ++i) rank += (s.less_line(i, slope) < y) - (s.less_line(i, slope) > y);
    ranks[j] = rank, squares += double(rank) * rank;
  }
  squares = Us::reduce(squares, Sum());  // whose barrier also lets all see the ranks
  for (int m = 3 + Us::rank(); m < s.n; m += Us::size()) {
    double products = 0;
    for (int i = 0; i < m; ++i) products += ranks[i] * ranks[s.n - m + i];
    const double r = products / squares;
    if (fabs(r) > critical / sqrt(double(s.n))) total += m * (m - 1.0) * (m - 2) * r;
  }
  total = Us::reduce(total, Sum());
  return total == 0 ? 1 : 1 + 2 * total / (s.n * (s.n - 1.0) * (s.n - 2));
}

// `scratch` is (count, 3, samples). The slopes of the pairs are never stored.
template <typename T, bool WIDE>
__global__ void __launch_bounds__(THREADS, 2)
sen(const T* __restrict__ values, Index down, Index across, Index count,
    const double* __restrict__ times, int samples, double reference, double critical, bool serial,
    double* scratch, double* __restrict__ out) {
  using Us = Crew<WIDE>;
  const double nan = not_a_number<double>();
  for (Index i = Us::first_job(); i < count; i += Us::count()) {
    double *x = scratch + 3 * i * samples, *t = x + samples, *fit = out + 6 * i;
    const bool leader = Us::rank() == 0;
    double size = 0;
    if (leader) {
      for (int k = 0, n = 0; k < samples; ++k) {
        const double value = widen(values[i * down + k * across]);
        if (!isnan(value)) x[n] = value, t[n++] = times[k], size += isfinite(value) ? 1 : nan;
      }
      fit[0] = size, fit[1] = fit[2] = fit[3] = fit[4] = fit[5] = nan;
    }
    size = Us::reduce(size, Sum());  // whose barrier also lets all see the record
    if (!(size >= 2)) continue;
    const Record s{x, t, int(size)};
    const auto slopes = [&](auto visit) {
      for (int b = Us::rank(); b < s.n; b += Us::size())
        for (int a = 0; a < b; ++a) visit((x[b] - x[a]) / (t[b] - t[a]), 1.0);
    };
    const double pairs = size * (size - 1) / 2, half = floor((pairs + 1) / 2);
    const Ranked middle = ranked<WIDE>(slopes, half);
    const double slope = 2 * half > pairs ? middle.value : (middle.value + middle.next) / 2;
    if (leader) fit[1] = slope;
    const double factor = serial ? hamed_rao<WIDE>(s, slope, critical, t + samples) : 1;
    if (!(factor > 0)) continue;
    const double reach = critical * sqrt(factor * kendall<WIDE>(s, 0).variance);
    const double low = ranked<WIDE>(slopes, max(rint((pairs - reach) / 2), 1.0)).value;
    const double high = ranked<WIDE>(slopes, min(rint((pairs + reach) / 2) + 1, pairs)).value;
    const Kendall test = kendall<WIDE>(s, reference);
    const double nearer = test.score - (test.score > 0 ? 1 : -1);
    if (!leader) continue;
    fit[2] = low, fit[3] = high, fit[5] = factor;
    fit[4] = test.score == 0 ? 0 : nearer / sqrt(factor * test.variance);
  }
}

// `out` is (columns, groups, 4 + n_quantiles). A job is one quantile of one group in one column.
// `weights` may be null.
template <typename T, bool WIDE>
__global__ void __launch_bounds__(THREADS, 2)
summarize(const T* __restrict__ values, Index down, Index across, Index columns,
          const Index* __restrict__ rows, const Index* __restrict__ offsets,
          const double* __restrict__ weights, Index groups, const double* __restrict__ quantiles,
          int n_quantiles, double reached, double* __restrict__ out) {
  using Us = Crew<WIDE>;
  const double nan = not_a_number<double>();
  const Index cells = columns * groups;
  for (Index job = Us::first_job(); job < cells * max(n_quantiles, 1); job += Us::count()) {
    const Index k = job / cells, cell = job % cells, g = cell % groups;
    const T* column = values + cell / groups * across;
    const auto each = [&](auto visit) {
      for (Index j = offsets[g] + Us::rank(); j < offsets[g + 1]; j += Us::size()) {
        const double x = widen(column[rows[j] * down]);
        if (!isnan(x)) visit(x, weights ? weights[j] : 1.0);
      }
    };
    double n = 0, total = 0, origin = infinity<double>();
    each([&](double x, double w) {
      n += isfinite(x) ? 1 : nan, total += w, origin = min(origin, x);
    });
    n = Us::reduce(n, Sum()), total = Us::reduce(total, Sum());
    double* summary = out + cell * (4 + n_quantiles);
    if (k == 0) {
      origin = Us::reduce(origin, Least());  // so that equal values have no spread at all
      double offset = 0, positive = 0, squares = 0;
      each([&](double x, double w) { offset += w * (x - origin), positive += x > 0 ? w : 0; });
      const double mean = origin + Us::reduce(offset, Sum()) / total;
      each([&](double x, double w) { squares += w * (x - mean) * (x - mean); });
      squares = Us::reduce(squares, Sum()), positive = Us::reduce(positive, Sum());
      if (Us::rank() == 0) {
        summary[0] = n, summary[1] = n > 0 ? mean : nan;
        summary[2] = sqrt(squares / total), summary[3] = n > 0 ? positive / total : nan;
      }
    }
    if (n_quantiles == 0) continue;
    double found = nan;
    if (n > 0) {
      const double at = quantiles[k] * (n - 1), share = weights ? 0 : at - floor(at);
      const Ranked r = ranked<WIDE>(each, weights ? quantiles[k] * reached * total : floor(at) + 1);
      const double step = r.next - r.value;
      found = share < 0.5 ? r.value + step * share : r.next - step * (1 - share);
    }
    if (Us::rank() == 0) summary[4 + k] = found;
  }
}
