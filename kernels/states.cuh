// What a reduction over series knows of one interval: `Tally` and `Contest` of
// gpu_trends/backends/interface/triangles.py. A state without members may be all zeros.
//
// Each is made `of` the values for which each(visit) calls visit(value, series), in the order of
// the series. NaN is skipped.
#pragma once
#include "common.cuh"

struct Tally {
  double members, mean, squares, positive, below;

  // `observed` is NaN if there is nothing to rank, and `weights` may be null.
  //
  // A running mean would divide for every value. Sums about the first value do not, and since that
  // is one of the values, the final subtraction cancels at most a factor of their number. That
  // bound fails if the first has a faint weight, so weighted values do take the running mean.
  template <typename Each>
  __device__ static Tally of(Each each, double observed, const double* weights) {
    if (weights) {
      Tally all{};
      each([&](double x, Index series) {
        if (isnan(x)) return;
        const double w = weights[series], lower = x < observed ? w : x == observed ? w / 2 : 0;
        all = all.with({w, x, 0, x > 0 ? w : 0, lower});
      });
      return all;
    }
    int members = 0, positive = 0, halves_below = 0;
    double origin = 0, sum = 0, squares = 0;
    const Index mark = isnan(observed) ? ordered(-infinity<double>()) - 1 : ordered(observed);
    each([&](double x, Index) {
      if (isnan(x)) return;
      if (members++ == 0) origin = x;
      const double step = x - origin;
      sum += step;
      squares = fma(step, step, squares);
      positive += ordered(x) > 0;
      halves_below += (ordered(x) < mark) + (ordered(x) <= mark);
    });
    const double offset = sum / max(members, 1);
    return {double(members), origin + offset, fmax(fma(-sum, offset, squares), 0.0),
            double(positive), 0.5 * halves_below};
  }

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

  // Series 0 has the position `offset`. Only the sum of the others takes float64.
  template <typename Each>
  __device__ static Contest of(Each each, Index offset) {
    int members = 0;
    Index winner = -1;
    double best = -infinity<double>(), second = best, others = 0;
    each([&](double x, Index series) {
      if (isnan(x)) return;
      const bool leads = members == 0 || ordered(x) > ordered(best);
      const double loser = leads ? best : x;
      if (members++ > 0) others += loser;
      if (ordered(loser) > ordered(second)) second = loser;
      if (leads) winner = offset + series, best = x;
    });
    return {double(members), double(winner), best, second, others};
  }

  __device__ Contest with(const Contest& b) const {
    if (b.members == 0) return *this;
    if (members == 0) return b;
    const bool b_leads = b.best > best || (b.best == best && b.winner < winner);
    const double loser = b_leads ? best : b.best;
    return {members + b.members, b_leads ? b.winner : winner, b_leads ? b.best : best,
            fmax(b_leads ? b.second : second, loser), others + b.others + loser};
  }
};

// States as five float64 arrays, a to e. With `onto`, a result joins what they hold.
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
