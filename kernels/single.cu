// Distances in float32, for those who accept its error. The bounds that the public `distances`
// states follow from the roundings named here. Most cards do float64 at 1/64 of this rate.
#include "correlation.cuh"

enum class Metric { rmse, mae, max, bias, correlation };

// (value - origin) * factor as float32, or with `scales` each series' unit vector. The host's
// factor is a power of two that keeps squares from overflowing or vanishing.
template <typename T>
__global__ void __launch_bounds__(THREADS)
round_off(const T* __restrict__ values, Index count, Index samples, double origin, double factor,
          const double* __restrict__ scales, float* __restrict__ out) {
  for_each_cell(count, samples, [&](Index i, Index t) {
    const Scale scale = scales ? reinterpret_cast<const Scale*>(scales)[i] : Scale{origin, factor};
    out[i * samples + t] = float(scale.unit(values[i * samples + t]));
  });
}

template <Metric M>
struct Single {
  using Value = float;
  static constexpr bool SIGNED = M == Metric::bias;
  // A float32 sum of this many samples is within 130 roundings, 7.8e-6, of the sum of their sizes.
  static constexpr int SETTLE = M == Metric::max ? 0 : 128;
  double unit;  // one over the factor
  Correlation correlation;

  struct Tally {
    double total = 0;
    float recent = 0;
    int count = 0;

    __device__ void add(float row, float column) {
      const float d = row - column;
      if (isnan(d)) return;
      if constexpr (M == Metric::max) recent = max(recent, fabsf(d));
      else if constexpr (M == Metric::mae || SIGNED) recent += SIGNED ? d : fabsf(d);
      else recent = fmaf(d, d, recent);
      count += 1;
    }
    __device__ void settle() { total += recent, recent = 0; }
  };

  __device__ float read(float x, bool, Index) const { return x; }

  __device__ double result(const Tally& tally, Index i, Index j) const {
    const double total = tally.total + tally.recent;
    if (M == Metric::correlation) return correlation.result({total, tally.count}, i, j);
    if (!tally.count) return not_a_number<double>();
    if (M == Metric::max) return total * unit;
    return (M == Metric::rmse ? sqrt(total / tally.count) : total / tally.count) * unit;
  }
};

// `rows` and `columns` are from `round_off`. Only the correlation has scales.
template <Metric M>
__global__ void __launch_bounds__(THREADS, 2)
tiled(const float* __restrict__ rows, const float* __restrict__ columns, Index top, Index bottom,
      Index n_columns, Index samples, const double* __restrict__ row_scales,
      const double* __restrict__ column_scales, double unit, bool mirrored,
      double* __restrict__ out) {
  const Band<float> band{rows, columns, top, bottom, n_columns, samples};
  measure_tiles(band, Single<M>{unit, {row_scales, column_scales}}, mirrored, out);
}
