// Distances between series. The contract is in gpu_trends/backends/interface/pairs.py.
//
// A difference and its sum are float64, since float32 would round the first and let the second
// drift. Nothing else is: values are widened once for many pairs, and missing values, counts and
// maxima are left to the integer units, which work meanwhile.
#include "tiles.cuh"

enum class Metric { rmse, mae, max, bias };

template <Metric M>
struct Distance {
  using Value = double;
  static constexpr bool SIGNED = M == Metric::bias;

  struct Tally {
    double total = 0;
    int count = 0;

    __device__ static double combine(double a, double b) {
      if constexpr (M != Metric::max) return a + b;
      else return __longlong_as_double(max(__double_as_longlong(a), __double_as_longlong(b)));
    }
    __device__ void add(double row, double column) {
      const double d = row - column;
      if (!is_number(d)) return;
      total = M == Metric::rmse ? fma(d, d, total) : combine(total, SIGNED ? d : fabs(d));
      count += 1;
    }
  };

  template <typename T>
  __device__ double read(T x, bool, Index) const { return widen(x); }

  __device__ double result(const Tally& tally, Index, Index) const {
    if (!tally.count) return not_a_number<double>();
    if (M == Metric::max) return tally.total;
    return M == Metric::rmse ? sqrt(tally.total / tally.count) : tally.total / tally.count;
  }
};

template <typename T, Metric M>
__global__ void __launch_bounds__(THREADS, 2)
tiled(const T* __restrict__ rows, const T* __restrict__ columns, Index top, Index bottom,
      Index n_columns, Index samples, bool mirrored, double* __restrict__ out) {
  const Band<T> band{rows, columns, top, bottom, n_columns, samples};
  measure_tiles(band, Distance<M>(), mirrored, out);
}

constexpr int TOGETHER = 4;

// For shapes that would leave tiles empty, such as a few rows against a million columns. A team
// takes one column against four rows, and divides their samples among its lanes.
template <typename T, Metric M>
__global__ void __launch_bounds__(THREADS, 2)
streamed(const T* __restrict__ rows, const T* __restrict__ columns, Index top, Index bottom,
         Index n_columns, Index samples, int lanes, double* __restrict__ out) {
  using Tally = typename Distance<M>::Tally;
  const Team team(lanes);
  const Index groups = (bottom - top + TOGETHER - 1) / TOGETHER, fewer = min(groups, n_columns);
  team.take(groups * n_columns, [&](Index job, bool real) {
    // Neighbouring teams share a series of the longer side, which so leaves memory only once.
    const Index slow = job / fewer, fast = job - slow * fewer;
    const Index i = top + TOGETHER * (fewer == groups ? fast : slow);
    const Index j = fewer == groups ? slow : fast;
    const int height = int(min(bottom - i, Index(TOGETHER)));
    Tally tallies[TOGETHER];
#pragma unroll 1
    for (Index t = team.rank; t < samples; t += team.size) {
      const double column = widen(columns[j * samples + t]);
#pragma unroll
      for (int a = 0; a < TOGETHER; ++a)
        if (a < height) tallies[a].add(widen(rows[(i + a) * samples + t]), column);
    }
#pragma unroll 1
    for (int a = 0; a < TOGETHER && a < bottom - top; ++a) {
      Tally all;
      all.total = team.reduce(tallies[0].total, [](double x, double y) {
        return Tally::combine(x, y);
      });
      all.count = team.reduce(tallies[0].count, Sum());
      if (real && team.rank == 0 && a < height)
        out[(i + a) * n_columns + j] = Distance<M>().result(all, i + a, j);
#pragma unroll
      for (int next = 1; next < TOGETHER; ++next) tallies[next - 1] = tallies[next];
    }
  });
}
