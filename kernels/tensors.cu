// Results for every row, column and time, and the share of time that pairs are adjacent.
// The contracts are in gpu_trends/backends/interface/pairs.py.
#include "links.cuh"
#include "tiles.cuh"

constexpr int HELD = 8;

// out[i, j, t] = compare(read(rows[i, t]), read(columns[j, t])).
//
// Columns and each row of `out` are taken as flat, so accesses coalesce however short the series
// are. `stride` is a multiple of `samples`: a thread stays at one time, and holds eight rows'
// values for it in registers. The grid's y dimension strides over rows.
template <typename T, typename Out, typename Read, typename Compare>
__device__ inline void each_pair(const T* __restrict__ rows, const T* __restrict__ columns,
                                 Index n_rows, Index n_columns, Index samples, Index stride,
                                 Out* __restrict__ out, Read read, Compare compare) {
  const Index size = n_columns * samples;
  for (Index top = Index(blockIdx.y) * HELD; top < n_rows; top += Index(gridDim.y) * HELD) {
    const int height = int(min(n_rows - top, Index(HELD)));
    for (Index start = thread_index(); start < stride; start += thread_count()) {
      const T* first = rows + top * samples + start % samples;
      decltype(read(T())) held[HELD];
#pragma unroll
      for (int a = 0; a < HELD; ++a) held[a] = read(first[min(a, height - 1) * samples]);
#pragma unroll 1
      for (Index cell = start; cell < size; cell += stride) {
        const auto column = read(columns[cell]);
#pragma unroll
        for (int a = 0; a < HELD; ++a)
          if (a < height) out[(top + a) * size + cell] = compare(held[a], column);
      }
    }
  }
}

__device__ __noinline__ float tiny_difference(float a, float b) {
  return narrow<float>(widen(a) - widen(b));
}

// Flushing to zero can change a float32 difference only if both numbers are under 2^-100.
__device__ inline double difference(double a, double b) { return a - b; }
__device__ inline float difference(float a, float b) {
  const int larger = max(__float_as_int(a) & 0x7fffffff, __float_as_int(b) & 0x7fffffff);
  return larger == 0 || larger >= (127 - 100) << 23 ? a - b : tiny_difference(a, b);
}

template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
differences(const T* __restrict__ rows, const T* __restrict__ columns, Index n_rows,
            Index n_columns, Index samples, Index stride, T* __restrict__ out) {
  each_pair(rows, columns, n_rows, n_columns, samples, stride, out, [](T x) { return x; },
            [](T a, T b) { return difference(a, b); });
}

template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
adjacency(const T* __restrict__ rows, const T* __restrict__ columns, Index n_rows, Index n_columns,
          Index samples, Index stride, double slack, double rounding, bool* __restrict__ out) {
  const Tolerance tolerance{slack, rounding};
  each_pair(rows, columns, n_rows, n_columns, samples, stride, out,
            [&](T x) { return tolerance.link(x); },
            [](const Link& a, const Link& b) { return a.meets(b); });
}

struct Share {
  using Value = Link;
  static constexpr bool SIGNED = false;
  Tolerance tolerance;

  struct Tally {
    int linked = 0, count = 0;

    __device__ void add(const Link& row, const Link& column) {
      linked += row.meets(column);
      count += row.present() && column.present();
    }
  };

  template <typename T>
  __device__ Link read(T x, bool, Index) const { return tolerance.link(x); }
  __device__ double result(const Tally& tally, Index, Index) const {
    return double(tally.linked) / tally.count;
  }
};

template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
adjacent_share(const T* __restrict__ rows, const T* __restrict__ columns, Index top, Index bottom,
               Index n_columns, Index samples, double slack, double rounding, bool mirrored,
               double* __restrict__ out) {
  const Band<T> band{rows, columns, top, bottom, n_columns, samples};
  measure_tiles(band, Share{{slack, rounding}}, mirrored, out);
}
