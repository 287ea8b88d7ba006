// Reductions of fields over series.
// The contracts are in gpu_trends/backends/interface/triangles.py.
//
// A pass reduces `count` rows of `size` intervals to `parts` rows, and passes follow until one is
// left. Part p takes every row p + k * parts, so a warp reads neighbouring values however few the
// intervals. Nothing is atomic, so the same input always gives the same bits.
#include "states.cuh"

// The rows of `fields` are `stride` apart. `observed` and `weights` may be null.
__global__ void __launch_bounds__(THREADS, 3)
tally(const double* __restrict__ fields, Index stride, const double* __restrict__ observed,
      const double* __restrict__ weights, Index count, Index size, Index parts, bool onto,
      double* a, double* b, double* c, double* d, double* e) {
  for (Index item = thread_index(); item < parts * size; item += thread_count()) {
    const Index k = item % size;
    const auto each = [&](auto visit) {
      for (Index row = item / size; row < count; row += parts) visit(fields[row * stride + k], row);
    };
    const double mark = observed ? observed[k] : not_a_number<double>();
    Output{onto, a, b, c, d, e}.write(item, Tally::of(each, mark, weights));
  }
}

// The first row is the series at position `offset`.
__global__ void __launch_bounds__(THREADS, 3)
contest(const double* __restrict__ fields, Index stride, Index offset, Index count, Index size,
        Index parts, bool onto, double* a, double* b, double* c, double* d, double* e) {
  for (Index item = thread_index(); item < parts * size; item += thread_count()) {
    const Index k = item % size;
    const auto each = [&](auto visit) {
      for (Index row = item / size; row < count; row += parts) visit(fields[row * stride + k], row);
    };
    Output{onto, a, b, c, d, e}.write(item, Contest::of(each, offset));
  }
}

// `states` is (5, count, size).
template <typename State>
__device__ inline void merge_rows(const double* states, Index count, Index size, Index parts,
                                  const Output& output) {
  const Index plane = count * size;
  const auto load = [&](Index at) {
    const double* const p = states + at;
    return State{p[0], p[plane], p[2 * plane], p[3 * plane], p[4 * plane]};
  };
  for (Index item = thread_index(); item < parts * size; item += thread_count()) {
    State state = load(item);
#pragma unroll 1
    for (Index at = item + parts * size; at < plane; at += parts * size)
      state = state.with(load(at));
    output.write(item, state);
  }
}

__global__ void __launch_bounds__(THREADS, 3)
merge_tally(const double* __restrict__ states, Index count, Index size, Index parts, bool onto,
            double* a, double* b, double* c, double* d, double* e) {
  merge_rows<Tally>(states, count, size, parts, {onto, a, b, c, d, e});
}

__global__ void __launch_bounds__(THREADS, 3)
merge_contest(const double* __restrict__ states, Index count, Index size, Index parts, bool onto,
              double* a, double* b, double* c, double* d, double* e) {
  merge_rows<Contest>(states, count, size, parts, {onto, a, b, c, d, e});
}
