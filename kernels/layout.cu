// Changes the order of a table in memory, between time-major and series-major.
#include "turning.cuh"

// The rows of `values` are `pitch` apart, and `out` is (columns, rows).
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
turn(const T* __restrict__ values, Index rows, Index columns, Index pitch, T* __restrict__ out) {
  turn_table(rows, columns, [&](Index i, Index k) { return values[i * pitch + k]; }, out);
}
