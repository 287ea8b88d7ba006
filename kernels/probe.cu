// The launch that decides whether a GPU can be trusted with work.
#include "common.cuh"

// One block adds up `values`, through shuffles, shared memory and float64.
__global__ void __launch_bounds__(THREADS)
add_up(const float* __restrict__ values, Index size, double* __restrict__ total) {
  double sum = 0;
  for (Index i = threadIdx.x; i < size; i += THREADS) sum += widen(values[i]);
  sum = block_reduce(sum, Sum());
  if (threadIdx.x == 0) *total = sum;
}
