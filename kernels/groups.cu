// Summaries of groups of series. The contract is in gpu_trends/backends/interface/maps.py, and a
// list of lists.cuh is one group in one column.
//
// `out` is (columns, all_groups, 4 + n_quantiles), and `chosen` has the number there of each group.
#include "lists.cuh"
#include "summaries.cuh"

// The moments of some members of a list.
struct Moments {
  Spread spread;
  double positive, low, high;

  // Every lane of the team must call this.
  template <typename T>
  __device__ static Moments of(const List<T>& list, const Team& team) {
    const auto each = [&](auto visit) {
      for (Index j = list.start + team.rank; j < list.stop; j += team.size)
        if (const T x = list.value(j); !isnan(x)) visit(x, list.weight(j));
    };
    Range<T> range;
    int size = 0;
    double weight = 0, total = 0, positive = 0, offsets = 0, squares = 0;
    each([&](T x, double w) {
      range.add(x);
      size += 1, weight += w, total = fma(w, widen(x), total), positive += ordered(x) > 0 ? w : 0;
    });
    range.merge(team);
    size = team.reduce(size, Sum()), weight = team.reduce(weight, Sum());
    const double low = widen(unordered(range.low)), high = widen(unordered(range.high));
    // This is the mean but for rounding, and is within the range so that ties have no spread.
    const double origin = fmax(low, fmin(team.reduce(total, Sum()) / weight, high));
    each([&](T x, double w) {
      const double step = widen(x) - origin;
      offsets = fma(w, step, offsets), squares = fma(w * step, step, squares);
    });
    offsets = team.reduce(offsets, Sum()), squares = team.reduce(squares, Sum());
    positive = team.reduce(positive, Sum());
    if (size == 0) return {{}, 0, low, high};
    const double offset = offsets / weight;
    if (isfinite(squares)) squares = fmax(squares - offsets * offset, 0.0);
    return {{size, weight, {origin, offset}, squares}, positive, low, high};
  }

  __device__ Moments with(const Moments& b) const {
    if (b.spread.size == 0) return *this;
    if (spread.size == 0) return b;
    return {spread.then(b.spread), positive + b.positive, fmin(low, b.low), fmax(high, b.high)};
  }

  __device__ bool usable() const { return spread.size && isfinite(low) && isfinite(high); }

  __device__ void write(double* summary) const {
    const double nan = not_a_number<double>();
    summary[0] = usable() || spread.size == 0 ? double(spread.size) : nan;
    summary[1] = usable() ? spread.x.origin + spread.x.offset : nan;
    summary[2] = usable() ? spread.read(STD) : nan;
    summary[3] = usable() ? positive / spread.weight : nan;
  }
};

// Where NumPy's "linear" quantile lies among `size` sorted values.
struct Between {
  double lower, upper, share;  // the first two count from 0

  __device__ Between(double quantile, double size) {
    const double at = quantile * (size - 1);
    lower = floor(at), share = at - lower, upper = share > 0 ? lower + 1 : lower;
  }

  __device__ double of(double a, double b) const {
    return share < 0.5 ? a + (b - a) * share : b - (b - a) * (1 - share);
  }
};

// A thread takes a list of at most FEW members, and sorts them.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
few(const T* __restrict__ values, Index down, Index across, Index columns,
    const Index* __restrict__ rows, const double* __restrict__ weights,
    const Index* __restrict__ bounds, Index groups, const Index* __restrict__ chosen,
    Index all_groups, const double* __restrict__ quantiles, int n_quantiles, double reached,
    double* __restrict__ out) {
  const Lists<T> lists{values, down, across, columns, rows, weights, bounds, groups};
  for (Index number = thread_index(); number < lists.count(); number += thread_count()) {
    const Job job(number, down, groups, columns);
    const List<T> list = lists.at(job.part, job.series);
    double* summary = out + (job.part * all_groups + chosen[job.series]) * (4 + n_quantiles);
    const Moments moments = Moments::of(list, Team(1));
    moments.write(summary);
    Sorted<T> sorted;
    Byte members[FEW];
    for (Index j = list.start; j < list.stop && n_quantiles; ++j) {
      const T x = list.value(j);
      if (isnan(x)) continue;
      if (weights) sorted.insert(x, members, int(j - list.start));
      else sorted.insert(x);
    }
#pragma unroll 1
    for (int q = 0; q < n_quantiles; ++q) {
      double found = not_a_number<double>();
      if (moments.usable() && weights) {
        const double target = quantiles[q] * reached * moments.spread.weight;
        double passed = 0;
        int k = 0;
#pragma unroll 1
        while (k + 1 < sorted.size && (passed += weights[list.start + members[k]]) < target) ++k;
        found = sorted[k];
      } else if (moments.usable()) {
        const Between between(quantiles[q], sorted.size);
        found = between.of(sorted[int(between.lower)], sorted[int(between.upper)]);
      }
      summary[4 + q] = found;
    }
  }
}

// A warp takes one of a list's `parts` of `length` members. `out` is (lists, parts) of Moments.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
moments(const T* __restrict__ values, Index down, Index across, Index columns,
        const Index* __restrict__ rows, const double* __restrict__ weights,
        const Index* __restrict__ bounds, Index groups, Index parts, Index length,
        Word* __restrict__ out) {
  const Lists<T> lists{values, down, across, columns, rows, weights, bounds, groups};
  for (Index job = warp_index(); job < lists.count() * parts; job += warp_count()) {
    const Moments found = Moments::of(lists[job / parts].part(job % parts, length), Team(WARP));
    if (lane_index() == 0) reinterpret_cast<Moments*>(out)[job] = found;
  }
}

// Merges each list's parts, and starts the searches: one for each weighted quantile, or else two.
__global__ void __launch_bounds__(THREADS, 2)
aim(const Word* __restrict__ partial, Index parts, bool weighted, Index columns, Index groups,
    const Index* __restrict__ chosen, Index all_groups, const double* __restrict__ quantiles,
    int n_quantiles, double reached, double* __restrict__ searches, double* __restrict__ out) {
  for (Index number = thread_index(); number < columns * groups; number += thread_count()) {
    const Moments* own = reinterpret_cast<const Moments*>(partial) + number * parts;
    Moments all = own[0];
#pragma unroll 1
    for (Index k = 1; k < parts; ++k) all = all.with(own[k]);
    all.write(out + (number / groups * all_groups + chosen[number % groups]) * (4 + n_quantiles));
    Search* next = reinterpret_cast<Search*>(searches) + number * n_quantiles * (2 - weighted);
    const auto ask = [&](double target) {
      *next++ = all.usable() ? Search{all.low, all.high, target} : Search::none();
    };
#pragma unroll 1
    for (int q = 0; q < n_quantiles; ++q) {
      const Between between(quantiles[q], double(all.spread.size));
      if (weighted) ask(quantiles[q] * reached * all.spread.weight);
      else ask(between.lower + 1), ask(between.upper + 1);
    }
  }
}

// Turns the finished searches into quantiles.
__global__ void __launch_bounds__(THREADS, 2)
finish(bool weighted, Index columns, Index groups, const Index* __restrict__ chosen,
       Index all_groups, const double* __restrict__ quantiles, int n_quantiles,
       const double* __restrict__ searches, double* __restrict__ out) {
  for_each_cell(columns * groups, n_quantiles, [&](Index number, Index q) {
    double* summary =
        out + (number / groups * all_groups + chosen[number % groups]) * (4 + n_quantiles);
    const Search* found =
        reinterpret_cast<const Search*>(searches) + (number * n_quantiles + q) * (2 - weighted);
    summary[4 + q] =
        weighted ? found->low : Between(quantiles[q], summary[0]).of(found[0].low, found[1].low);
  });
}
