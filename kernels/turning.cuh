// Transposition, in which both the reads and the writes coalesce.
#pragma once
#include "common.cuh"

// Set out[column * rows + row] to read(row, column), where neighbouring columns are neighbours in
// memory. A block turns one tile at a time in shared memory. The whole grid must call this.
template <typename Out, typename Read>
__device__ inline void turn_table(Index rows, Index columns, Read read, Out* out) {
  __shared__ Out tile[WARP][WARP + 1];
  const int lane = lane_index(), warp = threadIdx.x / WARP;
  const Index across = (columns + WARP - 1) / WARP, tiles = (rows + WARP - 1) / WARP * across;
  for (Index n = blockIdx.x; n < tiles; n += gridDim.x) {
    const Index top = n / across * WARP, left = n % across * WARP;
    const int height = int(min(rows - top, Index(WARP)));
    const int width = int(min(columns - left, Index(WARP)));
#pragma unroll
    for (int step = 0; step < WARP; step += THREADS / WARP)
      if (warp + step < height && lane < width)
        tile[warp + step][lane] = read(top + warp + step, left + lane);
    __syncthreads();
    Out* own = out + (left + warp) * rows + top + lane;
#pragma unroll
    for (int step = 0; step < WARP; step += THREADS / WARP)
      if (lane < height && warp + step < width) own[step * rows] = tile[lane][warp + step];
    __syncthreads();
  }
}
