// Connected components at each time. The contract is in gpu_trends/backends/interface/pairs.py.
//
// Each time becomes a row of integer keys, which CuPy sorts. The keys that lie above a gap are
// compacted, and a value's component is how many of them it has reached. Arrays of keys are
// passed as arrays of T, which have the same size.
#include "links.cuh"
#include "turning.cuh"

template <typename T>
__device__ inline Key<T> missing() { return ordered(not_a_number<T>()); }  // sorts last

// keys[t, i] is of values[i, first + t].
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
transpose(const T* __restrict__ values, Index count, Index samples, Index first, Index times,
          T* __restrict__ keys) {
  const auto key = [&](Index i, Index t) {
    const T x = values[i * samples + first + t];
    return isnan(x) ? missing<T>() : ordered(x);
  };
  turn_table(count, times, key, reinterpret_cast<Key<T>*>(keys));
}

// A bit for each sorted key that lies above a gap, and the number of bits in each word. Every time
// begins a new word.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
mark_gaps(const T* __restrict__ sorted, Index count, Index times, double slack, double rounding,
          unsigned* __restrict__ marks, Index* __restrict__ counts) {
  const Tolerance tolerance{slack, rounding};
  const Index words = (count + WARP - 1) / WARP;
  for_each_cell(times, words * WARP, [&](Index t, Index i) {
    bool gap = false;
    if (0 < i && i < count) {
      const Key<T>* key = reinterpret_cast<const Key<T>*>(sorted) + t * count + i;
      gap = key[0] != key[-1] && key[0] != missing<T>() &&
            tolerance.link(unordered(key[0])).floor > tolerance.link(unordered(key[-1])).reach;
    }
    const unsigned word = __ballot_sync(ALL_LANES, gap);
    if (lane_index() == 0) {
      marks[t * words + i / WARP] = word;
      counts[t * words + i / WARP] = __popc(word);
    }
  });
}

// `ends` is the running sum of the counts.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
collect_starts(const T* __restrict__ sorted, Index count, Index times,
               const unsigned* __restrict__ marks, const Index* __restrict__ ends,
               T* __restrict__ starts) {
  const Index words = (count + WARP - 1) / WARP;
  for_each_cell(times, words * WARP, [&](Index t, Index i) {
    const Index word = t * words + i / WARP;
    const unsigned from_here = marks[word] >> lane_index();
    if (from_here & 1) starts[ends[word] - __popc(from_here)] = sorted[t * count + i];
  });
}

// `out` is (time, series), as the keys are, so a warp searches one time's starts, in its cache.
template <typename T>
__global__ void __launch_bounds__(THREADS, 3)
number(const T* __restrict__ keys, Index count, Index times, const Index* __restrict__ ends,
       const T* __restrict__ starts, int* __restrict__ out) {
  const Index words = (count + WARP - 1) / WARP;
  for_each_cell(times, count, [&](Index t, Index i) {
    const Key<T> key = reinterpret_cast<const Key<T>*>(keys)[t * count + i];
    const Index first = t ? ends[t * words - 1] : 0;
    const Key<T>* own = reinterpret_cast<const Key<T>*>(starts) + first;
    int below = 0;
    for (int size = int(ends[(t + 1) * words - 1] - first); size; size /= 2) {
      const int half = size - size / 2;
      if (own[below + half - 1] <= key) below += half;
    }
    out[t * count + i] = key == missing<T>() ? -1 : below;
  });
}
