// Summaries of runs of samples, which merge without subtracting one run from another. They are
// those of gpu_trends/backends/numpy/summaries.py, which gives the reasons.
//
// Sums and moments are float64 for float32 data too, since results must hold far more than seven
// digits. Counts are integers, and values are compared as integers, so extremes need no float64.
// All zeros is the empty run.
#pragma once
#include "student.cuh"

enum Statistic {
  MEAN, SUM, COUNT, STD, VAR, MIN, MAX, CHANGE, GROWTH, SLOPE, SLOPE_P, SLOPE_P_AR1
};

// A sum of squares this much smaller than its companion is rounding.
constexpr double NOISE = 0x1p-96;

__device__ inline bool less(double a, double b) { return ordered(a) < ordered(b); }

// A quotient whose `bottom` is zero only for an empty run, which must stay all zeros.
__device__ inline double ratio(double top, double bottom) {
  return top / (less(0, bottom) ? bottom : 1.0);
}

struct Total {
  Index size;  // how many samples are present
  double weight, total;

  __device__ static Total of(double, double x, double w) { return {1, w, w * x}; }

  __device__ Total then(const Total& b) const {
    return {size + b.size, weight + b.weight, total + b.total};
  }

  __device__ double read(int statistic) const {
    return statistic == MEAN ? total / weight : statistic == SUM ? total : double(size);
  }
};

struct Extremes {
  Index size;
  double low, high, first, last;

  __device__ static Extremes of(double, double x, double) { return {1, x, x, x, x}; }

  __device__ Extremes then(const Extremes& b) const {
    if (size == 0) return b;
    if (b.size == 0) return *this;
    return {size + b.size, less(b.low, low) ? b.low : low, less(high, b.high) ? b.high : high,
            first, b.last};
  }

  __device__ double read(int statistic) const {
    if (statistic == GROWTH) return first == 0 ? not_a_number<double>() : last / first;
    return statistic == MIN ? low : statistic == MAX ? high : last - first;
  }
};

// A mean, held as an offset from one of the samples.
struct Mean {
  double origin, offset;

  __device__ double to(const Mean& b) const { return (b.origin - origin) + (b.offset - offset); }
  __device__ double to(double x) const { return x - origin - offset; }
};

// How two runs' weights divide a step between their means. The heavier run lends its origin.
struct Balance {
  bool keep_a;
  double weight, share, pull;

  __device__ Balance(double a, double b)
      : keep_a(!less(a, b)),
        weight(a + b),
        share(ratio(keep_a ? b : a, weight)),
        pull(share * (keep_a ? a : b)) {}

  __device__ Mean between(const Mean& a, const Mean& b, double step) const {
    return {keep_a ? a.origin : b.origin,
            fma(share, keep_a ? step : -step, keep_a ? a.offset : b.offset)};
  }
};

struct Spread {
  Index size;
  double weight;
  Mean x;
  double squares;  // about the mean

  __device__ static Spread of(double, double x, double w) { return {1, w, {x, 0}, 0}; }

  __device__ Spread then(const Spread& b) const {
    const Balance balance(weight, b.weight);
    const double dx = x.to(b.x);
    return {size + b.size, balance.weight, balance.between(x, b.x, dx),
            fma(balance.pull * dx, dx, squares + b.squares)};
  }

  __device__ double read(int statistic) const {
    const double variance = squares / weight;
    return statistic == STD ? sqrt(variance) : variance;
  }
};

struct Fit {
  double t_squares, slope, misfit;

  // Join another fit, and a step (dt, dx) of some `weight` between the two.
  __device__ Fit pooled(const Fit& b, double weight, double dt, double dx) const {
    const double lever = weight * dt, squares = t_squares + b.t_squares + lever * dt;
    const double common = ratio(t_squares * slope + b.t_squares * b.slope + lever * dx, squares);
    const double off_a = slope - common, off_b = b.slope - common, off_step = dx - common * dt;
    double sum = fma(t_squares * off_a, off_a, misfit + b.misfit);
    sum = fma(b.t_squares * off_b, off_b, sum);
    return {squares, common, fma(weight * off_step, off_step, sum)};
  }

  __device__ double explained() const { return slope * slope * t_squares; }
};

struct Line {
  Index size;
  double weight;
  Mean t, x;
  Fit fit;

  __device__ static Line of(double t, double x, double w) { return {1, w, {t, 0}, {x, 0}, {}}; }

  __device__ Line then(const Line& b) const {
    const Balance balance(weight, b.weight);
    const double dt = t.to(b.t), dx = x.to(b.x);
    return {size + b.size, balance.weight, balance.between(t, b.t, dt), balance.between(x, b.x, dx),
            fit.pooled(b.fit, balance.pull, dt, dx)};
  }

  __device__ double read(int statistic) const {
    const double explained = fit.explained(), freedom = double(size - 2);
    if (statistic == SLOPE_P) return two_sided_p(explained * freedom / fit.misfit, freedom);
    if (size < 2) return not_a_number<double>();
    return explained <= NOISE * fit.misfit ? 0.0 : fit.slope;
  }
};

// A Line, a line through the origin fitted to its steps, and its end samples.
struct Serial : Line {
  struct Point {
    double t, x;
  };
  Fit steps;
  Point first, last;

  __device__ static Serial of(double t, double x, double w) {
    return {Line::of(t, x, w), {}, {t, x}, {t, x}};
  }

  __device__ Serial then(const Serial& b) const {
    const double joined = size && b.size ? 1.0 : 0.0;
    return {Line::then(b), steps.pooled(b.steps, joined, b.first.t - last.t, b.first.x - last.x),
            {size ? first.t : b.first.t, size ? first.x : b.first.x},
            {b.size ? b.last.t : last.t, b.size ? b.last.x : last.x}};
  }

  __device__ double residual(const Point& p) const { return x.to(p.x) - fit.slope * t.to(p.t); }

  __device__ double read(int) const {
    const double head = residual(first), tail = residual(last), tilt = steps.slope - fit.slope;
    const double roughness = fma(steps.t_squares * tilt, tilt, steps.misfit);
    const double explained = fit.explained();
    double r = 1 - (roughness + head * head + tail * tail) / (2 * fit.misfit);
    if (!(r > 0 && fit.misfit > NOISE * explained)) r = 0;
    const double freedom = double(size) * (1 - r) / (1 + r) - 2;
    return two_sided_p(explained * freedom / fit.misfit, freedom);
  }
};

enum class Family { total, extremes, spread, line, serial };

template <Family family>
__device__ inline auto empty_run() {
  if constexpr (family == Family::total) return Total{};
  else if constexpr (family == Family::extremes) return Extremes{};
  else if constexpr (family == Family::spread) return Spread{};
  else if constexpr (family == Family::line) return Line{};
  else return Serial{};
}

template <Family family>
using Summary = decltype(empty_run<family>());
