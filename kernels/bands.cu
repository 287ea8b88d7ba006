// The passes that reduce a large set of series to its bins' residents and its fringe.
// The contracts are in gpu_trends/backends/interface/trends.py.
//
// Every kernel begins with a Window's fields, its size (`count` by `steps`), and a Patch's width.
// A lane reads both ends of its step; the second is its neighbour's first, from the same line of
// the cache. The grid's y dimension strides over steps.
#include "trends.cuh"

constexpr int LANES = 8;  // of the table of residents, not of a warp
constexpr unsigned TICKETS = 1u << 31, SCATTER = 1327217885u;

// The bin that x is in, or `size` for none.
template <typename T>
__device__ inline int bin_of(T x, T origin, T scale, int size) {
  const T scaled = (x - origin) * scale;
  return scaled >= 0 && scaled < T(size) ? int(scaled) : size;
}

// Raises `table`, which is (step, bin, lane).
template <typename T>
__global__ void __launch_bounds__(THREADS)
residents(const T* __restrict__ values, Index samples, const int* __restrict__ members, Index first,
          Index count, Index steps, int width, const T* __restrict__ origins, T scale, int size,
          Index preceding, int* table) {
  const Window<T> window{values, samples, members, first};
  const Patch patch(width);
  for (Index k = Index(blockIdx.y) * width + patch.column; k < steps; k += gridDim.y * width) {
    const T before = origins[k], after = origins[k + 1];
    for (Index i = patch.first_top() + patch.row; i < count; i += patch.stride()) {
      const T* series = window.series(i);
      const int bin = bin_of(series[k], before, scale, size);
      if (bin == size || bin != bin_of(series[k + 1], after, scale, size)) continue;
      const int ticket = int(unsigned(preceding + i) * SCATTER % TICKETS);
      int* holder = table + (k * size + bin) * LANES + ticket / int(TICKETS / LANES);
      // Tickets are scattered, so of n residents only about log n raise the maximum. Looking first
      // spares the rest an atomic, and what is seen can only be too low, which is harmless.
      if (__ldcg(holder) < ticket) atomicMax(holder, ticket);
    }
  }
}

// The fringe is compacted in two passes, so that it comes out in the same order every time and
// takes no more memory than it needs. This one writes a bit for each segment and a word for each
// patch, row by row, and counts each word's bits. `bands` is (step, size + 1).
template <typename T>
__global__ void __launch_bounds__(THREADS)
mark_fringe(const T* __restrict__ values, Index samples, const int* __restrict__ members,
            Index first, Index count, Index steps, int width, const T* __restrict__ origins,
            T scale, int size, const int* __restrict__ bands, unsigned* __restrict__ marks,
            Index* __restrict__ counts) {
  const Window<T> window{values, samples, members, first};
  const Patch patch(width);
  const Index tiles = patch.across(steps);
  for (Index tile = blockIdx.y; tile < tiles; tile += gridDim.y) {
    const Index k = tile * width + patch.column, step = min(k, steps - 1);
    const T before = origins[step], after = origins[step + 1];
    const int* band = bands + step * (size + 1);
    for (Index down = warp_index(); down * patch.height < count; down += warp_count()) {
      const Index i = down * patch.height + patch.row;
      bool kept = false;
      if (i < count && k < steps) {
        const T a = window.series(i)[k], b = window.series(i)[k + 1];
        const int from = band[bin_of(a, before, scale, size)];
        const int to = band[bin_of(b, after, scale, size)];
        kept = (from != to || from == 0) && !isnan(a) && !isnan(b);
      }
      const unsigned word = __ballot_sync(ALL_LANES, kept);
      if (lane_index() == 0) {
        marks[down * tiles + tile] = word;
        counts[down * tiles + tile] = __popc(word);
      }
    }
  }
}

// `ends` is the running sum of the counts. About one bit in a hundred is set, so a thread takes a
// whole word.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
collect_fringe(const T* __restrict__ values, Index samples, const int* __restrict__ members,
               Index first, Index count, Index steps, int width, const unsigned* __restrict__ marks,
               const Index* __restrict__ ends, int* __restrict__ positions,
               int* __restrict__ in_steps, T* __restrict__ as, T* __restrict__ bs) {
  const Window<T> window{values, samples, members, first};
  const Patch patch(width);
  const Index tiles = patch.across(steps), words = (count + patch.height - 1) / patch.height * tiles;
  for (Index w = thread_index(); w < words; w += thread_count()) {
    for (unsigned word = marks[w]; word; word &= word - 1) {
      const int lane = lowest_bit(word);
      const Index i = w / tiles * patch.height + lane / width, k = w % tiles * width + lane % width;
      const Index slot = ends[w] - __popc(word);
      positions[slot] = int(i);
      in_steps[slot] = int(k);
      as[slot] = window.series(i)[k];
      bs[slot] = window.series(i)[k + 1];
    }
  }
}
