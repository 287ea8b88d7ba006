// A radix select, which makes up to 32 searches of a list in the same passes over its values.
//
// Values are compared as integer keys. A pass cuts each search's bracket of keys into equal bins,
// counts the values in them, and makes the bin that holds the target the next bracket. The searches
// of a list start from one bracket and are cut alike, so two brackets are the same or apart.
//
// `searches` is (lists, stride) of Search, of which the first `n` of each list are made. A list has
// `cells` counters, a power of two of at least two for each lane, which its searches share equally.
#include "lists.cuh"

constexpr int SHORT_CELLS = 1024;
constexpr int LONG_CELLS = 4096;
// From this pass on a bracket holds few values, or else ties. It then pays to find their extent,
// which mostly ends the search.
constexpr int MEASURING = 2;

template <bool FIRST, typename A, typename B>
__device__ inline auto either() {
  if constexpr (FIRST) return A();
  else return B();
}
template <bool FIRST, typename A, typename B>
using Either = decltype(either<FIRST, A, B>());

template <typename T>
using Offset = Either<sizeof(T) == 4, unsigned, Word>;  // between two keys

template <typename T>
__device__ inline Offset<T> offset(Key<T> from, Key<T> to) { return Offset<T>(to) - from; }

template <typename T>
__device__ inline Key<T> beyond() { return ordered(not_a_number<T>()); }  // above every number

// Closes up the keys from -dead to dead.
template <typename K>
__device__ inline K squeezed(K key, K dead) { return key - max(-dead, min(key, dead)); }

// How the counters are shared out, and the lanes of a warp: each search has a team of them.
struct Shares {
  int n, places, team, bins;

  __device__ Shares(int n, int cells)
      : n(n), places(1 << (32 - __clz(n - 1))), team(WARP / places), bins(cells / places) {}

  __device__ int search() const { return lane_index() / team; }
  __device__ int rank() const { return lane_index() & (team - 1); }
};

// A search as each lane of its team holds it. A whole warp must call `plan` and `narrow`.
template <typename T>
struct Bracket {
  Key<T> low = 0, high = 0;
  double target = 0;
  Key<T> dead;
  int shift;  // a bin has 2^shift squeezed keys
  int place;  // in the order of the open brackets, and then the others
  int owner;  // the first place with this bracket, whose counters it uses

  __device__ Bracket(const Search* searches, const Shares& shares) {
    if (shares.search() >= shares.n) return;
    const Search s = searches[shares.search()];
    if (isnan(s.low)) return;
    low = ordered(::narrow<T>(s.low)), high = ordered(::narrow<T>(s.high)), target = s.target;
  }

  __device__ bool open() const { return low < high; }
  __device__ Search search() const {
    return {widen(unordered(low)), widen(unordered(high)), target};
  }

  // Most keys around zero are those of tiny numbers. So the first pass spends its bins on the few
  // powers of two below the greatest magnitude, and leaves all that is smaller in one.
  __device__ void plan(const Shares& shares, int pass) {
    const Key<T> kept = min(max(shares.bins / 16, 8), 32) * (ordered(T(2)) - ordered(T(1)));
    dead = pass ? 0 : max(max(-low, high) - kept + 1, Key<T>(0));
    const Word width = offset<T>(squeezed(low, dead), squeezed(high, dead));
    shift = max(64 - __clzll(width) - (31 - __clz(shares.bins)), 0);
    const Key<T> mine = open() ? low : beyond<T>();
    place = owner = 0;
#pragma unroll 1
    for (int k = 0; k < shares.places; ++k) {
      const Key<T> other = __shfl_sync(ALL_LANES, mine, k * shares.team);
      owner += other < mine;
      place += other < mine || (other == mine && k < shares.search());
    }
  }

  // Move on to the bin that holds the target. `extents` is null unless this pass measured them.
  // Rounding may leave a sum of weights short of its target, and the last value is then the one.
  template <typename Count>
  __device__ void narrow(const Shares& shares, const Count* counts, const Word* extents,
                         bool weighted) {
    const int length = shares.bins / shares.team, first = shares.rank() * length;
    const Count* own = counts + owner * shares.bins + first;
    Count sum = 0;
    // Lanes start at different counters, which are then in different banks of shared memory.
    for (int k = 0; k < length; ++k) sum += own[(k + shares.rank()) & (length - 1)];
    Count upto = sum;
    for (int reach = 1; reach < shares.team; reach *= 2) {
      const Count earlier = __shfl_up_sync(ALL_LANES, upto, reach);
      if (shares.rank() >= reach) upto += earlier;
    }
    const int leader = lane_index() - shares.rank();
    const unsigned mates = ALL_LANES >> (WARP - shares.team) << leader;
    const unsigned filled = __ballot_sync(ALL_LANES, sum > 0) & mates;
    const unsigned reached = __ballot_sync(ALL_LANES, upto >= target) & filled;
    const int chosen = reached ? __ffs(reached) - 1 : filled ? 31 - __clz(filled) : leader;
    const Count total = __shfl_sync(ALL_LANES, upto, leader + shares.team - 1);
    Count before = __shfl_up_sync(ALL_LANES, upto, 1);
    int bin = first;
    if (shares.rank() == 0) before = 0;
    if (open() && lane_index() == chosen) {
      Count passed = before;
      for (int k = 0; k < length; ++k) {
        if (own[k] == 0) continue;
        bin = first + k, before = passed, passed += own[k];
        if (passed >= target) break;
      }
    }
    bin = __shfl_sync(ALL_LANES, bin, chosen), before = __shfl_sync(ALL_LANES, before, chosen);
    if (!open()) return;

    Key<T> least = low, most = high;
    if (extents) {
      least = Offset<T>(high) - Offset<T>(extents[2 * owner]);
      most = Offset<T>(low) + Offset<T>(extents[2 * owner + 1]);
      if (!weighted && (target <= 1 || target >= total)) {
        low = high = target <= 1 ? least : most;
        return;
      }
    }
    const Key<T> from = Offset<T>(squeezed(low, dead)) + (Offset<T>(bin) << shift);
    const Offset<T> room = offset<T>(from, squeezed(high, dead));
    const Key<T> to = Offset<T>(from) + min(room, Offset<T>((Offset<T>(1) << shift) - 1));
    low = max(from > 0 ? from + dead : from - dead, least);
    high = min(to < 0 ? to - dead : to + dead, most);
    target -= before;
  }
};

// Call visit(key, member) for this thread's share of a list, whose `down` is 1. Several loads are
// under way at once, since the atomics between them would keep the compiler from seeing to that.
template <int BLOCK, typename T, typename Visit>
__device__ inline void each_key(const List<T>& list, Visit visit) {
  constexpr int AHEAD = 4;
  const int length = int(list.stop - list.start);
#pragma unroll 1
  for (int first = threadIdx.x; first < length; first += AHEAD * BLOCK) {
    T x[AHEAD];
    if (list.rows) {
      const Index* rows = list.rows + list.start + first;
#pragma unroll
      for (int k = 0; k < AHEAD; ++k)
        x[k] = first + k * BLOCK < length ? list.column[rows[k * BLOCK]] : not_a_number<T>();
    } else {
      const T* own = list.column + list.start + first;
#pragma unroll
      for (int k = 0; k < AHEAD; ++k)
        x[k] = first + k * BLOCK < length ? own[k * BLOCK] : not_a_number<T>();
    }
#pragma unroll
    for (int k = 0; k < AHEAD; ++k) visit(ordered(x[k]), list.start + first + k * BLOCK);
  }
}

// What a block of BLOCK threads counts in, in its shared memory.
template <typename T, bool WEIGHTED, int BLOCK, int CELLS>
struct Sieve {
  using Count = Either<WEIGHTED, double, unsigned>;

  Count counts[CELLS];
  // For each bracket, how far its values reach down from its top, and up from its bottom.
  Word extents[2 * WARP];
  Key<T> low[WARP], high[WARP];
  int shift[WARP];
  Key<T> dead, top;  // `top` is the highest key of any open bracket

  // The block's first warp calls this.
  __device__ void aim(const Bracket<T>& b, const Shares& shares) {
    const Key<T> highest = warp_reduce(b.open() ? b.high : -beyond<T>(), Greatest(), shares.team);
    if (lane_index() >= shares.places) high[lane_index()] = beyond<T>();
    if (shares.rank()) return;
    low[b.place] = b.low, high[b.place] = b.open() ? b.high : beyond<T>(), shift[b.place] = b.shift;
    extents[2 * b.place] = extents[2 * b.place + 1] = 0;
    if (b.place == 0) dead = b.dead, top = highest;
  }

  __device__ bool idle() const { return top == -beyond<T>(); }

  // The whole block calls this, and may then read the counts.
  __device__ void sift(const List<T>& list, const Shares& shares, int pass) {
    for (int k = threadIdx.x; k < shares.places * shares.bins; k += BLOCK) counts[k] = 0;
    __syncthreads();
    const auto add = [&](int cell, Index member) {
      if constexpr (WEIGHTED) atomicAdd(counts + cell, list.weights[member]);
      else atomicAdd(counts + cell, 1u);
    };
    const Key<T> highest = top;
    if (pass == 0) {  // there is one bracket, and only NaN is outside it
      const Key<T> lowest = low[0], closed = dead, origin = squeezed(lowest, closed);
      const int bits = shift[0];
      each_key<BLOCK>(list, [&](Key<T> key, Index member) {
        if (lowest <= key && key <= highest)
          add(int(offset<T>(origin, squeezed(key, closed)) >> bits), member);
      });
    } else {
      Key<T> measured = beyond<T>();
      each_key<BLOCK>(list, [&](Key<T> key, Index member) {
        if (key > highest) return;
        const Key<T>* at = high;  // the first that is not below the key
        if (shares.places > 8) at += at[15] < key ? 16 : 0, at += at[7] < key ? 8 : 0;
        at += at[3] < key ? 4 : 0, at += at[1] < key ? 2 : 0, at += at[0] < key ? 1 : 0;
        const int k = int(at - high);
        if (key < low[k]) return;
        add(k * shares.bins + int(offset<T>(low[k], key) >> shift[k]), member);
        if (pass < MEASURING || key == measured) return;  // ties need not queue up to say the same
        atomicMax(extents + 2 * k, Word(offset<T>(key, high[k])));
        atomicMax(extents + 2 * k + 1, Word(offset<T>(low[k], key)));
        measured = key;
      });
    }
    __syncthreads();
  }
};

// A block of one warp makes all the passes over a list.
template <typename T, bool WEIGHTED>
__global__ void __launch_bounds__(WARP, 16)
search(const T* __restrict__ values, Index down, Index across, Index columns,
       const Index* __restrict__ rows, const double* __restrict__ weights,
       const Index* __restrict__ bounds, Index groups, double* searches, Index stride, int n,
       int cells) {
  __shared__ Sieve<T, WEIGHTED, WARP, SHORT_CELLS> sieve;
  const Lists<T> lists{values, down, across, columns, rows, weights, bounds, groups};
  const Shares shares(n, cells);
  for (Index number = blockIdx.x; number < lists.count(); number += gridDim.x) {
    Search* const own = reinterpret_cast<Search*>(searches) + number * stride;
    const List<T> list = lists[number];
    Bracket<T> bracket(own, shares);
    const bool asked = bracket.open();
#pragma unroll 1
    for (int pass = 0; __any_sync(ALL_LANES, bracket.open()); ++pass) {
      bracket.plan(shares, pass);
      sieve.aim(bracket, shares);
      sieve.sift(list, shares, pass);
      bracket.narrow(shares, sieve.counts, pass >= MEASURING ? sieve.extents : nullptr, WEIGHTED);
      __syncthreads();
    }
    if (asked && shares.rank() == 0) own[shares.search()] = bracket.search();
  }
}

// One pass over long lists, in which a block takes one of a list's `parts` of `length` values. It
// adds to `counts`, which is (lists, cells), and to `extents`, which is (lists, 2 * WARP).
template <typename T, bool WEIGHTED>
__global__ void __launch_bounds__(THREADS, 3)
count(const T* __restrict__ values, Index down, Index across, Index columns,
      const Index* __restrict__ rows, const double* __restrict__ weights,
      const Index* __restrict__ bounds, Index groups, const double* __restrict__ searches,
      Index stride, int n, int cells, int pass, Index parts, Index length, double* counts,
      Word* extents) {
  __shared__ Sieve<T, WEIGHTED, THREADS, LONG_CELLS> sieve;
  const Lists<T> lists{values, down, across, columns, rows, weights, bounds, groups};
  const Shares shares(n, cells);
  for (Index job = blockIdx.x; job < lists.count() * parts; job += gridDim.x) {
    const Index number = job / parts;
    if (threadIdx.x < WARP) {
      Bracket<T> bracket(reinterpret_cast<const Search*>(searches) + number * stride, shares);
      bracket.plan(shares, pass);
      sieve.aim(bracket, shares);
    }
    __syncthreads();
    if (!sieve.idle()) {
      sieve.sift(lists[number].part(job % parts, length), shares, pass);
      for (int k = threadIdx.x; k < cells; k += THREADS)
        if (sieve.counts[k] > 0) atomicAdd(counts + number * cells + k, double(sieve.counts[k]));
      if (threadIdx.x < 2 * shares.places && sieve.extents[threadIdx.x])
        atomicMax(extents + number * 2 * WARP + threadIdx.x, sieve.extents[threadIdx.x]);
    }
    __syncthreads();
  }
}

// Ends such a pass, with a warp for each list, and sets `unfinished` if another is needed.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
advance(Index lists, double* searches, Index stride, int n, int cells, int pass, bool weighted,
        const double* __restrict__ counts, const Word* __restrict__ extents, int* unfinished) {
  const Shares shares(n, cells);
  for (Index number = warp_index(); number < lists; number += warp_count()) {
    Search* const own = reinterpret_cast<Search*>(searches) + number * stride;
    Bracket<T> bracket(own, shares);
    const bool asked = bracket.open();
    bracket.plan(shares, pass);
    const Word* measured = pass >= MEASURING ? extents + number * 2 * WARP : nullptr;
    bracket.narrow(shares, counts + number * cells, measured, weighted);
    __syncwarp();
    if (!asked || shares.rank()) continue;
    own[shares.search()] = bracket.search();
    if (bracket.open()) atomicOr(unfinished, 1);
  }
}
