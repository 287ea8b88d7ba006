// Reductions of fields over series.
// The contracts are in gpu_trends/backends/interface/triangles.py.
//
// A pass reduces `count` rows of `size` intervals to `parts` rows, and passes follow until one is
// left. Part p takes every row p + k * parts, so a warp reads neighbouring values however few the
// intervals. Nothing is atomic, so the same input always gives the same bits.
//
// A state is five float64 arrays, a to e. With `onto`, the result joins what they hold.
#include "common.cuh"

struct Tally {
  double members, mean, squares, positive, below;

  __device__ Tally with(const Tally& b) const {
    if (b.members == 0) return *this;
    if (members == 0) return b;
    const double all = members + b.members, step = b.mean - mean, share = b.members / all;
    return {all, fma(share, step, mean), squares + b.squares + members * share * step * step,
            positive + b.positive, below + b.below};
  }
};

struct Contest {
  double members, winner, best, second, others;

  __device__ Contest with(const Contest& b) const {
    if (b.members == 0) return *this;
    if (members == 0) return b;
    const bool b_leads = b.best > best || (b.best == best && b.winner < winner);
    const double loser = b_leads ? best : b.best;
    return {members + b.members, b_leads ? b.winner : winner, b_leads ? b.best : best,
            fmax(b_leads ? b.second : second, loser), others + b.others + loser};
  }
};

struct Output {
  bool onto;
  double *a, *b, *c, *d, *e;

  template <typename State>
  __device__ void write(Index k, State state) const {
    if (onto) state = State{a[k], b[k], c[k], d[k], e[k]}.with(state);
    const auto [first, second, third, fourth, fifth] = state;
    a[k] = first, b[k] = second, c[k] = third, d[k] = fourth, e[k] = fifth;
  }
};

// The rows of `fields` are `stride` apart. `observed` and `weights` may be null.
//
// A running mean would divide for every value. Sums about the part's first value do not, and since
// that is one of the values, the final subtraction cancels at most a factor of the part's length.
// That bound fails if the first has a faint weight, so weighted values do take the running mean.
__global__ void __launch_bounds__(THREADS, 3)
tally(const double* __restrict__ fields, Index stride, const double* __restrict__ observed,
      const double* __restrict__ weights, Index count, Index size, Index parts, bool onto,
      double* a, double* b, double* c, double* d, double* e) {
  for (Index item = thread_index(); item < parts * size; item += thread_count()) {
    const Index k = item % size;
    const bool ranked = observed && !isnan(observed[k]);
    const Index mark = ranked ? ordered(observed[k]) : ordered(-infinity<double>()) - 1;
    if (weights) {
      Tally all{};
      for (Index row = item / size; row < count; row += parts) {
        const double x = fields[row * stride + k], w = weights[row];
        const int halves = (ordered(x) < mark) + (ordered(x) <= mark);
        if (!isnan(x)) all = all.with({w, x, 0, ordered(x) > 0 ? w : 0, 0.5 * halves * w});
      }
      Output{onto, a, b, c, d, e}.write(item, all);
      continue;
    }
    int members = 0, positive = 0, halves_below = 0;
    double origin = 0, sum = 0, squares = 0;
    for (Index row = item / size; row < count; row += parts) {
      const double x = fields[row * stride + k];
      if (isnan(x)) continue;
      if (members++ == 0) origin = x;
      const double step = x - origin;
      sum += step;
      squares = fma(step, step, squares);
      positive += ordered(x) > 0;
      halves_below += (ordered(x) < mark) + (ordered(x) <= mark);
    }
    const double offset = sum / max(members, 1);
    Output{onto, a, b, c, d, e}.write(
        item, Tally{double(members), origin + offset, fmax(fma(-sum, offset, squares), 0.0),
                    double(positive), 0.5 * halves_below});
  }
}

// The first row is the series at position `offset`. Only the sum of the others takes float64.
__global__ void __launch_bounds__(THREADS, 3)
contest(const double* __restrict__ fields, Index stride, Index offset, Index count, Index size,
        Index parts, bool onto, double* a, double* b, double* c, double* d, double* e) {
  for (Index item = thread_index(); item < parts * size; item += thread_count()) {
    const Index k = item % size;
    int members = 0;
    Index winner = -1;
    double best = -infinity<double>(), second = best, others = 0;
    for (Index row = item / size; row < count; row += parts) {
      const double x = fields[row * stride + k];
      if (isnan(x)) continue;
      const bool leads = members == 0 || ordered(x) > ordered(best);
      const double loser = leads ? best : x;
      if (members++ > 0) others += loser;
      if (ordered(loser) > ordered(second)) second = loser;
      if (leads) winner = offset + row, best = x;
    }
    Output{onto, a, b, c, d, e}.write(
        item, Contest{double(members), double(winner), best, second, others});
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
