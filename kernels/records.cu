// Passes along whole series: where they have values, bridging their gaps, and brushes.
// The contracts are in gpu_trends/backends/interface/trends.py.
#include "trends.cuh"

// `found` is (4, count): the first and last sample present, how many are, and how many are finite.
template <typename T>
__global__ void __launch_bounds__(THREADS)
records(const T* __restrict__ values, Index count, int samples, int width,
        int* __restrict__ found) {
  const Patch patch(width);
  for (Index top = patch.first_top(); top < count; top += patch.stride()) {
    const Index row = top + patch.row;
    int first = samples, last = -1, present = 0, finite = 0;
    for (Index k = patch.column; row < count && k < samples; k += width) {
      const T x = values[row * samples + k];
      if (isnan(x)) continue;
      first = min(first, int(k));
      last = int(k);
      present += 1;
      finite += isfinite(x);
    }
    first = warp_reduce(first, Least(), 1, width);
    last = warp_reduce(last, Greatest(), 1, width);
    present = warp_reduce(present, Sum(), 1, width);
    finite = warp_reduce(finite, Sum(), 1, width);
    if (row < count && patch.column == 0) {
      found[row] = first;
      found[count + row] = last;
      found[2 * count + row] = present;
      found[3 * count + row] = finite;
    }
  }
}

// The line from sample i to sample j, at sample k.
template <typename T>
__device__ T on_line(const T* series, const double* times, Index i, Index j, Index k) {
  const double x0 = widen(series[i]), x1 = widen(series[j]);
  return narrow<T>(x0 + (x1 - x0) * ((times[k] - times[i]) / (times[j] - times[i])));
}

// A ballot tells each lane the nearest values on both sides within the patch. A gap that runs past
// the patch is copied as it is, and filled when its end comes into view. Sample k always falls to
// the same lane, so the second write follows the first.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
bridge(const T* __restrict__ values, Index count, Index samples, int width,
       const double* __restrict__ times, T* __restrict__ out) {
  const Patch patch(width);
  for (Index top = patch.first_top(); top < count; top += patch.stride()) {
    const Index row = top + patch.row, offset = min(row, count - 1) * samples;
    const T* series = values + offset;
    Index latest = -1;  // the last sample present in earlier patches
    for (Index left = 0; left < samples; left += width) {
      const Index k = left + patch.column;
      const bool inside = row < count && k < samples;
      T x = inside ? series[k] : not_a_number<T>();
      const unsigned present = patch.ballot_in_row(!isnan(x));
      const unsigned before = present & ((1u << patch.column) - 1), after = present >> patch.column;
      if (isnan(x) && after && (before || latest >= 0)) {
        const Index i = before ? left + highest_bit(before) : latest;
        x = on_line(series, times, i, k + lowest_bit(after), k);
      }
      if (inside) out[offset + k] = x;
      if (!present) continue;
      if (latest >= 0)
        for (Index gap = k - width; gap > latest; gap -= width)
          out[offset + gap] = on_line(series, times, latest, left + lowest_bit(present), gap);
      latest = left + highest_bit(present);
    }
  }
}

__device__ inline double part_way(double a, double b, double fraction) {
  return fraction == 0 ? a : fraction == 1 ? b : a + (b - a) * fraction;
}

// `hit` starts as zeros. The grid's y dimension strides over the span's steps.
template <typename T>
__global__ void __launch_bounds__(THREADS)
crosses(const T* __restrict__ values, Index count, Index samples, int width, Index first,
        Index steps, const double* __restrict__ enter, const double* __restrict__ leave,
        double bottom, double ceiling, int* __restrict__ hit) {
  const Patch patch(width);
  for (Index tile = blockIdx.y; tile < patch.across(steps); tile += gridDim.y) {
    const Index step = min(tile * width + patch.column, steps - 1);  // spare lanes repeat the last
    const Index from = min(first + step, samples - 1), to = min(from + 1, samples - 1);
    const double entering = enter[step], leaving = leave[step];
    for (Index top = patch.first_top(); top < count; top += patch.stride()) {
      const Index row = min(top + patch.row, count - 1);
      const double a = widen(values[row * samples + from]), b = widen(values[row * samples + to]);
      const double p = part_way(a, b, entering), q = part_way(a, b, leaving);
      const bool touches = (p <= ceiling || q <= ceiling) && (p >= bottom || q >= bottom);
      if (patch.ballot_in_row(touches) && patch.column == 0) atomicOr(hit + row, 1);
    }
  }
}
