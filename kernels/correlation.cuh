// The measure of the correlation's tiles, in either precision.
#pragma once
#include "tiles.cuh"

constexpr double UNFINISHED = -1;  // which no 1 - r is

struct Scale {
  double mean, factor;
  double count;  // of the samples that they come from

  template <typename T>
  __device__ double unit(T x) const { return (widen(x) - mean) * factor; }
};

struct Correlation {
  using Value = double;
  static constexpr bool SIGNED = false;
  const Scale *rows, *columns;

  __device__ Correlation(const double* row_scales, const double* column_scales)
      : rows(reinterpret_cast<const Scale*>(row_scales)),
        columns(reinterpret_cast<const Scale*>(column_scales)) {}

  struct Tally {
    double squares = 0;
    int count = 0;

    __device__ void add(double row, double column) {
      const double d = row - column;
      if (is_number(d)) squares = fma(d, d, squares), ++count;
    }
    // A constant series is zero times infinity throughout, so it has no sample to count.
    __device__ double result() const {
      return count ? min(0.5 * squares, 2.0) : not_a_number<double>();
    }
  };

  template <typename T>
  __device__ double read(T x, bool is_column, Index series) const {
    return (is_column ? columns : rows)[series].unit(x);
  }
  __device__ double result(const Tally& tally, Index i, Index j) const {
    const bool alike = tally.count == rows[i].count && tally.count == columns[j].count;
    return alike || !tally.count ? tally.result() : UNFINISHED;
  }
};
