// Changes, crossings and emergence, with a thread for each series. The contracts are in
// gpu_trends/backends/interface/maps.py.
#include "walking.cuh"

// Counts values, and sums them less the first, so that a constant series gives exact zeros.
struct Total {
  double count = 0, origin = 0, sum = 0;

  __device__ void add(double x) {
    if (count == 0) origin = x;
    count += 1, sum += x - origin;
  }
};

// The sum of the last `size` samples. Time is cut into blocks of one window. `head` sums this block
// so far, and the later rows of `ring` sum what is left of the last one. So nothing is ever
// subtracted. The rows are `stride` apart, which has a warp read them together.
struct Sliding {
  double* ring;
  Index stride, size, j = 0;
  double head = 0;
  bool full = false;

  __device__ double take(double y) {
    head = j ? head + y : y;
    if (j < size - 1) {
      const double rest = full ? ring[(j + 1) * stride] : not_a_number<double>();
      ring[j++ * stride] = y;
      return head + rest;
    }
    for (double rest = y; j > 0; rest += ring[--j * stride]) ring[j * stride] = rest;
    full = true;
    return head;
  }
};

// The first and the last sample at which a window has all its values.
struct Ends {
  double opening = -1, closing = -1;

  __device__ void see(double x) {
    if (fabs(x) == infinity<double>()) opening = not_a_number<double>();
  }
  __device__ void add(Index k) {
    if (opening < 0) opening = k;
    closing = k;
  }
};

// The period p of run r has the samples from periods[(r * n_periods + p) * 2] to before the next
// number. All of them lie from `earliest` to before `latest`.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
changes(const T* __restrict__ values, Index down, Index across, Index count,
        const double* __restrict__ times, Index first, Index stop,
        const Index* __restrict__ periods, int n_periods, Index earliest, Index latest,
        const int* __restrict__ runs, double* __restrict__ out) {
  const double nan = not_a_number<double>(), middle = (times[first] + times[stop - 1]) / 2;
  for_each_series(values, down, across, count, [&](const Walk<T>& walk, Index i) {
    Total base;
    double t_mean = 0, t_squares = 0, products = 0, misfit = 0;
    walk.each(first, stop, [&](double x, Index k) {
      if (isnan(x)) return;
      const double t = times[k] - middle;
      base.add(x), t_mean += t, t_squares += t * t, products += t * (x - base.origin);
    });
    const double n = base.count, mean = base.sum / n;
    t_mean /= n;
    const double slope = (products - n * t_mean * mean) / (t_squares - n * t_mean * t_mean);
    walk.each(first, stop, [&](double x, Index k) {
      const double error = x - base.origin - mean - slope * (times[k] - middle - t_mean);
      if (!isnan(x)) misfit += error * error;
    });
    double* found = out + (3 + 2 * n_periods) * i;
    if (i < count) {
      found[0] = isfinite(base.sum) ? n : nan, found[1] = base.origin + mean;
      found[2] = n >= 2 ? sqrt(misfit / n) : nan;
    }
    const Index* own = periods + 2 * n_periods * Index(runs && i < count ? runs[i] : 0);
    for (int p = 0; p < n_periods; ++p) {
      const Index lower = own[2 * p], upper = own[2 * p + 1];
      double later = 0, sum = 0;
      walk.each(earliest, latest, [&](double x, Index k) {
        if (!isnan(x) && lower <= k && k < upper) later += 1, sum += x - base.origin;
      });
      if (i < count)
        found[3 + 2 * p] = isfinite(sum) ? later : nan, found[4 + 2 * p] = sum / later - mean;
    }
  });
}

// `rings` has `size` rows, each with a number for every thread that has a series.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
crossings(const T* __restrict__ values, Index down, Index across, Index count, Index size,
          const bool* __restrict__ whole, Index samples, const double* __restrict__ levels,
          int n_levels, double side, bool lasting, double* __restrict__ rings,
          double* __restrict__ out) {
  for_each_series(values, down, across, count, [&](const Walk<T>& walk, Index i) {
    double* found = out + (2 + n_levels) * i;
    for (int p = 0; p < n_levels; ++p) {
      Sliding window{rings + thread_index(), min(count, thread_count()), size};
      Ends ends;
      Index date = -1;
      const double level = levels[p];
      walk.each(0, samples, [&](double x, Index k) {
        const double sum = window.take(side * (x - level));
        ends.see(x);
        if (!whole[k] || isnan(sum)) return;
        ends.add(k);
        if (sum > 0 && date < 0) date = k;
        if (sum <= 0 && lasting) date = -1;
      });
      if (i < count) found[0] = ends.opening, found[1] = ends.closing, found[2 + p] = date;
    }
  });
}

// `rings` is as for `crossings`, with size / 2 more rows, which delay the values to the middle of
// their window.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
emergence(const T* __restrict__ values, Index down, Index across, Index count, Index size,
          const bool* __restrict__ whole, Index samples, Index first, Index stop, double ratio,
          double early, double late, double* __restrict__ rings, double* __restrict__ out) {
  const Index stride = min(count, thread_count()), half = size / 2;
  const double scale = 0.5 / size;
  for_each_series(values, down, across, count, [&](const Walk<T>& walk, Index i) {
    Total base;
    walk.each(first, stop, [&](double x, Index) {
      if (!isnan(x)) base.add(x);
    });
    const double origin = stop > first ? base.origin + base.sum / base.count : 0;
    Ends ends;
    // Call visit(y, signal, k), with NaN for a signal that lacks values.
    const auto smoothed = [&](auto visit) {
      Sliding window{rings + thread_index(), stride, size};
      double before = 0;
      walk.each(0, samples, [&](double x, Index k) {
        const double sum = window.take(x - origin), both = sum + (size % 2 ? sum : before);
        ends.see(x), before = sum;
        visit(x - origin, whole[k] ? both * scale : not_a_number<double>(), k);
      });
    };

    double noise = 0, judged = 0, last = 0, *past = rings + size * stride + thread_index();
    Index slot = 0;
    smoothed([&](double y, double signal, Index k) {
      if (!isnan(signal)) {
        const double error = past[slot * stride] - signal;
        ends.add(k), noise += error * error, judged += 1, last = signal;
      }
      past[slot * stride] = y, slot = slot + 1 < half ? slot + 1 : 0;
    });
    noise = sqrt(noise / judged);
    const double side = last < 0 ? -1 : 1, limits[] = {ratio * noise, early * noise, late * noise};
    int starts[3] = {}, lengths[3] = {};
    smoothed([&](double, double signal, Index k) {
#pragma unroll
      for (int j = 0; j < 3; ++j) {
        if (side * signal <= limits[j]) lengths[j] = 0;
        if (side * signal > limits[j] && !lengths[j]++) starts[j] = int(k);
      }
    });
    if (i >= count) return;
    double* found = out + 9 * i;
    found[0] = ends.opening, found[1] = ends.closing, found[2] = base.count;
    found[3] = noise, found[4] = side, found[5] = lengths[0];
#pragma unroll
    for (int j = 0; j < 3; ++j) found[6 + j] = lengths[j] >= half ? starts[j] : -1;
  });
}
