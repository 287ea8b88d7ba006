// The least-squares slope of each series, and the quantiles for its limits. The contracts are in
// gpu_trends/backends/interface/maps.py. Value (i, k) is at i * down + k * across, so that data in
// either memory order is read where it lies.
#include "student.cuh"

constexpr double NOISE = 0x1p-96;  // a sum of squares this much smaller than another is rounding
constexpr int STRETCH = 16;        // samples of each series that a warp stages at once

// A thread takes a series. If neighbouring series are not neighbours in memory, its warp reads
// stretches of all 32 together, and hands them out through shared memory.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
least_squares(const T* __restrict__ values, Index down, Index across, Index count,
              const double* __restrict__ times, Index samples, double reference, bool serial,
              double* __restrict__ out) {
  __shared__ T stages[THREADS][STRETCH + 1];
  const double nan = not_a_number<double>();
  const int lane = lane_index();
  const auto stage = stages + (threadIdx.x - lane);
  for (Index top = warp_index() * WARP; top < count; top += thread_count()) {
    const Index i = top + lane;
    const int series = int(min(count - top, Index(WARP)));
    const auto each = [&](auto visit) {
      const auto take = [&](T x, Index k) {
        if (!isnan(x)) visit(widen(x), times[k]);
      };
      if (down == 1 || series == 1) {
        const Index length = lane < series ? samples : 0;
        for (Index k = 0; k < length; ++k) take(values[i * down + k * across], k);
        return;
      }
      for (Index left = 0; left < samples; left += STRETCH) {
        const int width = int(min(samples - left, Index(STRETCH)));
        const int row = lane / STRETCH, column = lane % STRETCH;
        const int rows = column < width ? series - row : 0, length = lane < series ? width : 0;
        const T* own = values + (top + row) * down + (left + column) * across;
#pragma unroll
        for (int step = 0; step < WARP; step += WARP / STRETCH)
          if (step < rows) stage[row + step][column] = own[step * down];
        __syncwarp();
#pragma unroll 4
        for (int k = 0; k < length; ++k) take(stage[lane][k], left + k);
        __syncwarp();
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
    if (i >= count) continue;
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

// The t below which lies the `share` of Student's distribution. `normal` is the same of the normal.
__global__ void __launch_bounds__(THREADS, 2)
t_quantiles(const double* __restrict__ freedom, Index count, double share, double normal,
            double* __restrict__ out) {
  for (Index i = thread_index(); i < count; i += thread_count())
    out[i] = -critical_t(2 * share, normal, freedom[i]);
}
