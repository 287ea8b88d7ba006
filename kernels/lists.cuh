// Lists of values that lie in a table: each is one group of its rows, in one of its columns.
#pragma once
#include "pairs.cuh"

template <typename T>
struct List {
  const T* column;
  Index down;
  const Index* rows;      // null if member j is row j
  const double* weights;  // null for all ones
  Index start, stop;      // of its members, in `rows` and `weights`

  __device__ T value(Index j) const { return column[(rows ? rows[j] : j) * down]; }
  __device__ double weight(Index j) const { return weights ? weights[j] : 1.0; }

  // Its members from `number` times `length` on, which may be fewer than `length`, or none.
  __device__ List part(Index number, Index length) const {
    const Index first = start + number * length;
    return {column, down, rows, weights, first, min(first + length, stop)};
  }
};

// The lists, as the first eight parameters of a kernel give them. They are numbered
// column * groups + group. Value (i, k) of the table is at i * down + k * across.
template <typename T>
struct Lists {
  const T* values;
  Index down, across, columns;
  const Index* rows;
  const double* weights;
  const Index* bounds;  // (groups, 2): each one's start and stop
  Index groups;

  __device__ Index count() const { return columns * groups; }

  __device__ List<T> at(Index column, Index group) const {
    const Index* own = bounds + 2 * group;
    return {values + column * across, down, rows, weights, own[0], own[1]};
  }
  __device__ List<T> operator[](Index number) const { return at(number / groups, number % groups); }
};

constexpr int FEW = 112;  // float64 values and their positions, which fill a thread's usual stack

// At most FEW values, which one thread keeps in order by insertion.
template <typename T>
struct Sorted {
  Key<T> keys[FEW];
  int size = 0;

  // `positions` is null, or else has one for each value, and is kept in the same order.
  __device__ void insert(T x, Byte* positions = nullptr, int position = 0) {
    const Key<T> key = ordered(x);
    int k = size++;
#pragma unroll 1
    for (; k && keys[k - 1] > key; --k) {
      keys[k] = keys[k - 1];
      if (positions) positions[k] = positions[k - 1];
    }
    keys[k] = key;
    if (positions) positions[k] = Byte(position);
  }

  __device__ double operator[](int k) const { return widen(unordered(keys[k])); }
};

// A search for the least value of a list whose cumulative weight reaches `target`. That value lies
// from `low` to `high`, and the target counts from `low`. It is found when those two are the same.
struct Search {
  double low, high, target;

  __device__ static Search none() { return {not_a_number<double>(), not_a_number<double>(), 0}; }
};
