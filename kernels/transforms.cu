// Anomalies, running means, statistics of periods and area sums, in one launch each. The contracts
// are in gpu_trends/backends/interface/transforms.py. Value (i, k) is at i * down + k * across, so
// that data in either memory order is read where it lies. A result has steps of its own, and the
// host gives it the data's order, so that its writes coalesce as the reads do.
#include "pairs.cuh"

// A team takes one phase of one series: the samples from offsets[phase] on in `members`.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
anomalies(const T* __restrict__ values, Index down, Index across, Index count,
          const Index* __restrict__ members, const Index* __restrict__ offsets, Index phases,
          Index base_start, Index base_stop, bool percent, int lanes, T* __restrict__ out,
          Index out_down, Index out_across, Index* __restrict__ counts) {
  const Team team(lanes);
  team.take(count * phases, [&](Index number, bool real) {
    const Job job(number, down, count, phases);
    const T* series = values + job.series * down;
    const Index first = offsets[job.part] + team.rank, stop = offsets[job.part + 1];
    double total = 0;
    Index present = 0;
    for (Index j = first; j < stop && members[j] < base_stop; j += team.size) {
      if (members[j] < base_start) continue;
      const T x = series[members[j] * across];
      if (!isnan(x)) total += widen(x), present += 1;
    }
    present = team.reduce(present, Sum());
    const double mean = team.reduce(total, Sum()) / present;
    if (!real) return;
    if (team.rank == 0) atomic_add(counts + job.series, present);
    const double scale = !percent ? 1 : mean == 0 ? not_a_number<double>() : 100 / fabs(mean);
    for (Index j = first; j < stop; j += team.size) {
      const Index k = members[j];
      out[job.series * out_down + k * out_across] =
          narrow<T>((widen(series[k * across]) - mean) * scale);
    }
  });
}

// The slots are cut into runs as long as a window, less the halved ends of an even one. A window is
// then a tail of one run and a head of the next (van Herk 1992), so nothing is subtracted, and its
// length costs nothing. A thread takes the windows that start in one run. `sample_in` gives each
// slot's sample or -1, from half a window before the first.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
running_mean(const T* __restrict__ values, Index down, Index across, Index count,
             const Index* __restrict__ sample_in, Index runs, Index first, Index width,
             Index window, double least, double* __restrict__ tails, T* __restrict__ out,
             Index out_down, Index out_across) {
  const Index jobs = count * runs, even = 1 - window % 2, inner = window - even;
  for (Index number = thread_index(); number < jobs; number += thread_count()) {
    const Job job(number, down, count, runs);
    const Index* slots = sample_in + job.part * inner + even;
    // Adds a slot's value to `sum`, and says whether it has one.
    const auto add = [&](Index slot, double& sum) {
      if (slots[slot] < 0) return 0;
      const T x = values[job.series * down + slots[slot] * across];
      if (isnan(x)) return 0;
      sum += widen(x);
      return 1;
    };
    double tail = 0, head = 0, unused = 0;
    Index present = 0;
    for (Index j = inner - 1; j >= 0; --j) {
      present += add(j, tail);
      tails[j * jobs + number] = tail;
    }
    for (Index j = 0; j < inner; ++j) {
      if (j) present += add(inner + j - 1, head) - add(j - 1, unused);
      const Index k = slots[j + inner / 2] - first;
      if (k < 0 || k >= width) continue;
      double ends = 0;
      const double found = present + (even ? add(j - 1, ends) + add(j + inner, ends) : 0) / 2.0;
      const double mean = (tails[j * jobs + number] + head + ends / 2) / found;
      const bool enough = found >= least && add(j + inner / 2, unused);
      out[job.series * out_down + k * out_across] = enough ? narrow<T>(mean) : not_a_number<T>();
    }
  }
}

enum class Aggregate { mean, sum, max, min };

// A team takes one period of one series.
template <typename T, Aggregate HOW>
__global__ void __launch_bounds__(THREADS, 3)
aggregate(const T* __restrict__ values, Index down, Index across, Index count,
          const Index* __restrict__ members, const Index* __restrict__ offsets,
          const double* __restrict__ weights, const double* __restrict__ lengths,
          const double* __restrict__ spare, Index periods, int lanes, T* __restrict__ out,
          Index out_down, Index out_across) {
  const Team team(lanes);
  team.take(count * periods, [&](Index number, bool real) {
    const Job job(number, down, count, periods);
    Range<T> range;
    double total = 0, weight = 0, absent = 0;
    for (Index j = offsets[job.part] + team.rank; j < offsets[job.part + 1]; j += team.size) {
      const T x = values[job.series * down + members[j] * across];
      if (isnan(x)) {
        absent += lengths[j];
        continue;
      }
      range.add(x);
      if constexpr (HOW == Aggregate::sum) total += widen(x);
      if constexpr (HOW == Aggregate::mean) total += widen(x) * weights[j], weight += weights[j];
    }
    range.merge(team);
    total = team.reduce(total, Sum()), weight = team.reduce(weight, Sum());
    absent = team.reduce(absent, Sum());
    if (!real || team.rank) return;
    const T found = HOW == Aggregate::max   ? unordered(range.high)
                    : HOW == Aggregate::min ? unordered(range.low)
                                            : narrow<T>(HOW == Aggregate::sum ? total : total / weight);
    const bool lacking = range.empty() || absent > spare[job.part];
    out[job.series * out_down + job.part * out_across] = lacking ? not_a_number<T>() : found;
  });
}

// A team sums `slab` cells of one map. `sums` is (2, before, slabs, after).
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
area_sums(const T* __restrict__ values, Index before, Index cells, Index after,
          const double* __restrict__ areas, Index slab, int lanes, double* __restrict__ sums) {
  const Team team(lanes);
  const Index slabs = (cells + slab - 1) / slab, jobs = before * slabs * after;
  team.take(jobs, [&](Index job, bool real) {
    const T* map = values + job / after / slabs * cells * after + job % after;
    const Index first = job / after % slabs * slab, stop = min(first + slab, cells);
    double total = 0, covered = 0;
    for (Index c = first + team.rank; c < stop; c += team.size) {
      const T x = map[c * after];
      if (!isnan(x)) total += widen(x) * areas[c], covered += areas[c];
    }
    total = team.reduce(total, Sum()), covered = team.reduce(covered, Sum());
    if (real && team.rank == 0) sums[job] = total, sums[jobs + job] = covered;
  });
}
