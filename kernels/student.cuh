// The tail of Student's t distribution, which CUDA's mathematical library lacks.
//
// All of it is float64: with many degrees of freedom, the argument is 1 less a few millionths.
#pragma once
#include "common.cuh"

// Gamma(a + 1/2) / Gamma(a), by Stirling's series: a difference of log-gammas would cancel.
// `exponent` is added to the logarithm, which saves the caller an exp() of its own.
__device__ inline double gamma_ratio(double a, double exponent) {
  double top = 1, bottom = 1;
#pragma unroll 1
  for (; a < 16; a += 1) {
    top *= a;
    bottom *= a + 0.5;
  }
  const double inverse = 1 / a, u = inverse * inverse;
  const double series = fma(
      u, fma(u, fma(u, fma(u, -31.0 / 18432, 17.0 / 14336), -1.0 / 640), 1.0 / 192), -1.0 / 8);
  return sqrt(a) * exp(fma(series, inverse, exponent)) * top / bottom;
}

// The hypergeometric series F(a + 1/2, 1; 3/2; y), whose terms are all positive. They are kept over
// a common denominator, because a division costs as much as the rest of a term.
__device__ inline double beta_series(double a, double y) {
  double term = 1, total = 1, denominator = 1;
#pragma unroll 1
  for (double k = 0.5; term > 1e-17 * total; k += 1) {
    term *= (a + k) * y;
    total = fma(total, k + 1, term);
    denominator *= k + 1;  // under 1e160, since the series ends within 100 terms
  }
  return total / denominator;
}

// The continued fraction of I(x; a, 1/2) (DLMF 8.17.22), by its forward recurrence.
__device__ inline double beta_fraction(double a, double x) {
  double top_before = 0, bottom_before = 1, top = 1, bottom = 1;
#pragma unroll 1
  for (double m = 0; m < 200; m += 1) {
    const double b = a + 2 * m, common = -x / (b * (b + 1) * (b + 2));
    const double odd = (a + m) * (a + m + 0.5) * (b + 2) * common;
    const double even = (m + 1) * (m + 0.5) * b * common;
    top_before = fma(odd, top_before, top);
    bottom_before = fma(odd, bottom_before, bottom);
    top = fma(even, top, top_before);
    bottom = fma(even, bottom, bottom_before);
    const double cross = top * bottom_before;
    if (fabs(cross - top_before * bottom) <= 1e-15 * fabs(cross)) break;
  }
  return top / bottom;
}

// The density at t, times t. That is how fast a two-sided p falls with the logarithm of t^2.
__device__ inline double tail_rate(double t_squared, double freedom) {
  constexpr double ONE_OVER_PI = 0.3183098861837907;
  const double a = freedom / 2, y = t_squared / (freedom + t_squared);
  return gamma_ratio(a, -a * log1p(t_squared / freedom)) * sqrt(y * ONE_OVER_PI);
}

// The incomplete beta function I(x; freedom / 2, 1 / 2), at x = freedom / (freedom + t^2).
__device__ inline double two_sided_p(double t_squared, double freedom) {
  if (!(freedom > 0 && t_squared >= 0)) return not_a_number<double>();
  if (t_squared == infinity<double>()) return 0;
  const double a = freedom / 2, y = t_squared / (freedom + t_squared);
  const double front = tail_rate(t_squared, freedom);
  // The series is quicker than the fraction until 1 - p would cost more than three digits.
  if (y < 0.5 && a * y < 5) return 1 - 2 * front * beta_series(a, y);
  return front * beta_fraction(a, freedom / (freedom + t_squared)) / a;
}

// The t whose two-sided p is `alpha`, where that of the normal distribution is `z`.
//
// log p is concave in log t, so Newton's method converges there. It starts from the estimate
// freedom * log(1 + t^2 / freedom) = z^2. As in SciPy, t^2 / freedom stops where its inverse would
// underflow.
__device__ inline double critical_t(double alpha, double z, double freedom) {
  if (!(freedom > 0)) return not_a_number<double>();
  const double most = freedom * 0x1p1022;
  double t_squared = fmin(freedom * expm1(z * z / freedom), most);
#pragma unroll 1
  for (int round = 0; round < 100; ++round) {
    const double p = two_sided_p(t_squared, freedom);
    const double step = log(p / alpha) * p / tail_rate(t_squared, freedom);
    if (isnan(step) || (step > 0 && t_squared == most)) break;
    t_squared = fmin(t_squared * exp(step), most);
    if (fabs(step) < 1e-8) break;
  }
  return sqrt(t_squared);
}
