// One number for every pair of series, a tile at a time, as in a matrix product.
#pragma once
#include "pairs.cuh"

constexpr int TILE = 64;   // rows and columns of a block
constexpr int SIDE = 16;   // threads along each side of it
constexpr int OWN = TILE / SIDE;
constexpr int STAGE = 16;  // samples in shared memory at once

// A band of the result: rows from `top` up to `bottom`, against all columns.
template <typename T>
struct Band {
  const T* __restrict__ rows;
  const T* __restrict__ columns;
  Index top, bottom, n_columns, samples;
};

// Whether a result of float64 arithmetic is not NaN, by one 32-bit comparison.
__device__ inline bool is_number(double x) {
  return (int(__double_as_longlong(x) >> 32) & 0x7fffffff) <= 0x7ff00000;
}

// The grid has a block for each tile, with columns along x. A `Measure` has:
//
//   Value read(x, is_column, series)   what a sample becomes; once for 64 pairs, so it may be slow
//   Tally, with add(row, column)       what one pair keeps, in registers
//   double result(tally, row, column)
//   bool SIGNED                        whether swapping a pair negates its result
//   int SETTLE, if Value is float      after how many samples to call Tally::settle: 2^k, or 0
//
// If the rows are the columns, `mirrored` copies the tiles above the diagonal to those below it.
// Each pair adds its samples in order of time, so no result depends on where its tile begins.
template <typename T, typename Measure>
__device__ inline void measure_tiles(const Band<T>& band, const Measure& measure, bool mirrored,
                                     double* __restrict__ out) {
  using Value = typename Measure::Value;
  __shared__ Value staged[2][STAGE][TILE + 1];  // the odd length spreads samples over the banks
  const Index top = band.top + Index(blockIdx.y) * TILE, left = Index(blockIdx.x) * TILE;
  if (mirrored && left < top) return;
  const int x = threadIdx.x % SIDE, y = threadIdx.x / SIDE;
  static_assert(SIDE * SIDE == THREADS && STAGE == SIDE, "x is also the sample that is loaded");

  typename Measure::Tally tallies[OWN][OWN];
  for (Index first = 0; first < band.samples; first += STAGE) {
    const int steps = int(min(band.samples - first, Index(STAGE)));
#pragma unroll 1
    for (int s = y; s < TILE && x < steps; s += SIDE) {
      const Index i = min(top + s, band.bottom - 1), j = min(left + s, band.n_columns - 1);
      staged[0][x][s] = measure.read(band.rows[i * band.samples + first + x], false, i);
      staged[1][x][s] = measure.read(band.columns[j * band.samples + first + x], true, j);
    }
    __syncthreads();
#pragma unroll 1
    for (int t = 0; t < steps; ++t) {
      Value columns[OWN];
#pragma unroll
      for (int b = 0; b < OWN; ++b) columns[b] = staged[1][t][x + b * SIDE];
#pragma unroll
      for (int a = 0; a < OWN; ++a) {
        const Value row = staged[0][t][y + a * SIDE];
#pragma unroll
        for (int b = 0; b < OWN; ++b) tallies[a][b].add(row, columns[b]);
      }
    }
    if constexpr (sizeof(Value) == 4) {
      if (Measure::SETTLE && ((first + STAGE) & (Measure::SETTLE - 1)) == 0) {
#pragma unroll
        for (int pair = 0; pair < OWN * OWN; ++pair) tallies[pair / OWN][pair % OWN].settle();
      }
    }
    __syncthreads();
  }

  // Rows take turns in tallies[0]: unrolling would copy the long code of division 16 times.
#pragma unroll 1
  for (Index i = top + y; i < min(top + TILE, band.bottom); i += SIDE) {
#pragma unroll
    for (int b = 0; b < OWN; ++b) {
      const Index j = left + x + b * SIDE;
      if (j < band.n_columns) {
        const double result = measure.result(tallies[0][b], i, j);
        out[i * band.n_columns + j] = result;
        if (mirrored && left > top)
          out[j * band.n_columns + i] = Measure::SIGNED ? 0 - result : result;
      }
#pragma unroll
      for (int a = 1; a < OWN; ++a) tallies[a - 1][b] = tallies[a][b];
    }
  }
}
