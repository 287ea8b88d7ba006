// The prefix structure: scans that restart in every group of eight, on every scale.
//
// A node of level L summarises 8^L aligned samples. Beside its own summary are the scans from its
// group's start up to it, and from it to its group's end. So any interval is a few stored runs,
// all of which lie inside it, and no value elsewhere in the series can cost it a digit.
#pragma once
#include "summaries.cuh"

constexpr int GROUP_BITS = 3;
constexpr int GROUP = 8;
enum Plane { OWN, PREFIX, SUFFIX, PLANES };

// Series and their scans, as the first six parameters of a kernel give them.
//
// One of `singles` and `doubles` is null. Beside a float64 merge, a branch that the whole grid
// takes alike is free, and a template would double what each user has to compile.
template <typename S>
struct Scans {
  const float* singles;
  const double* doubles;
  const double* times;    // null unless S fits a line
  const double* weights;  // null for all ones
  Index samples;
  const Word* nodes;  // (series, plane, samples / 7) of S, whole, since they are read at random

  // Where a node is. The levels of a plane follow each other, each an eighth of the one before.
  __device__ Index place(Index series, int plane, int level, Index node) const {
    const Index before = (samples - (samples >> GROUP_BITS * (level - 1))) / (GROUP - 1);
    return (series * PLANES + plane) * (samples / (GROUP - 1)) + before + node;
  }

  __device__ S stored(Index series, int plane, int level, Index node) const {
    return reinterpret_cast<const S*>(nodes)[place(series, plane, level, node)];
  }

  // The summary of `part` of one sample.
  __device__ S leaf(Index series, Index k, double part = 1) const {
    const Index at = series * samples + k;
    const double x = singles ? widen(singles[at]) : doubles[at];
    const double w = weights ? part * weights[k] : part;
    if (isnan(x) || !less(0, w)) return S{};
    return S::of(times ? times[k] : 0.0, x, w);
  }

  // The samples from `lo` up to `hi`, taking the longest stored run each time. Lanes differ in what
  // they load, but meet again at the one merge, which is where the time goes.
  __device__ S summarise(Index series, Index lo, Index hi) const {
    S run{};
#pragma unroll 1
    while (lo < hi) {
      const Index longest = Index(1) << (63 - __clzll(hi - lo));
      const int level = (__ffsll(lo | longest) - 1) / GROUP_BITS, bits = GROUP_BITS * level;
      S next;
      Index taken = 1;
      if (level == 0) {
        next = leaf(series, lo);
      } else {
        const Index node = lo >> bits, room = (hi - lo) >> bits, rest = GROUP - node % GROUP;
        const int plane = rest == GROUP ? PREFIX : rest <= room ? SUFFIX : OWN;
        if (plane != OWN) taken = min(room, rest);
        next = stored(series, plane, level, plane == PREFIX ? node + taken - 1 : node);
      }
      run = run.then(next);
      lo += taken << bits;
    }
    return run;
  }
};

// The summary that another lane holds. Every lane must call this.
template <typename S>
__device__ inline S from_lane(const S& mine, int lane) {
  constexpr int WORDS = sizeof(S) / sizeof(Word);
  union {
    S summary;
    Word words[WORDS];
  } both{mine};
#pragma unroll
  for (int k = 0; k < WORDS; ++k) both.words[k] = __shfl_sync(ALL_LANES, both.words[k], lane);
  return both.summary;
}

// Kogge and Stone's inclusive scan within each group of lanes. Every lane must call this.
template <bool backward, typename S>
__device__ inline S group_scan(S run) {
  const int lane = lane_index(), behind = backward ? GROUP - 1 - lane % GROUP : lane % GROUP;
#pragma unroll 1
  for (int reach = 1; reach < GROUP; reach *= 2) {
    const S other = from_lane(run, (backward ? lane + reach : lane - reach) & (WARP - 1));
    if (behind >= reach) run = backward ? run.then(other) : other.then(run);
  }
  return run;
}
