// The least-squares slope of each series, and the quantiles for its limits. The contracts are in
// gpu_trends/backends/interface/maps.py.
#include "student.cuh"
#include "walking.cuh"

constexpr double NOISE = 0x1p-96;  // a sum of squares this much smaller than another is rounding

template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
least_squares(const T* __restrict__ values, Index down, Index across, Index count,
              const double* __restrict__ times, Index samples, double reference, bool serial,
              double* __restrict__ out) {
  const double nan = not_a_number<double>();
  for_each_series(values, down, across, count, [&](const Walk<T>& walk, Index i) {
    const auto each = [&](auto visit) {
      walk.each(0, samples, [&](double x, Index k) {
        if (!isnan(x)) visit(x, times[k]);
      });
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
    if (i >= count) return;
    const double explained = slope * slope * t_squares;
    if (explained <= NOISE * misfit) slope = 0;
    const double r = serial && lagged > 0 && misfit > NOISE * explained ? lagged / misfit : 0;
    const double effective = n >= 2 ? n * (1 - r) / (1 + r) : nan;
    const double variance = effective > 2 ? misfit / (effective - 2) / t_squares : nan;
    double* fit = out + 5 * i;
    fit[0] = n, fit[1] = slope, fit[2] = sqrt(variance), fit[3] = effective;
    fit[4] = two_sided_p((slope - reference) * (slope - reference) / variance, effective - 2);
  });
}

// The t below which lies the `share` of Student's distribution. `normal` is the same of the normal.
__global__ void __launch_bounds__(THREADS, 2)
t_quantiles(const double* __restrict__ freedom, Index count, double share, double normal,
            double* __restrict__ out) {
  for (Index i = thread_index(); i < count; i += thread_count())
    out[i] = -critical_t(2 * share, normal, freedom[i]);
}
