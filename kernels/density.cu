// Line density. The contract is in gpu_trends/backends/interface/densities.py.
//
// The contract is written in float64, and the image is the same to the last count. But float32
// settles the row of a value unless it is a hair from a pixel's edge, and integers then draw the
// line, so float64 is left with those values and with lines that come from far outside the image.
#include "pairs.cuh"

constexpr int CELLS = 5120;  // pixels of a block's strip of the image
constexpr int NEAR = 4096;   // rows up to this far from zero, and runs up to LONG, fit in `int`
constexpr int LONG = 65536;

template <typename T>
struct Rows {
  double bottom, top, scale;
  int height;
  T origin;
  float factor, offset;

  __device__ Rows(double bottom, double top, int height)
      : bottom(bottom), top(top), scale(height / (top - bottom)), height(height), origin(bottom) {
    offset = float((widen(origin) - bottom) * scale);
    const bool trusted = 0x1p-100 < scale && scale < 0x1p100 && fabsf(offset) < NEAR / 4;
    factor = trusted ? float(scale) : not_a_number<float>();
  }

  __device__ double exact(T value) const {
    const double x = widen(value), row = floor((x - bottom) * scale);
    return !isfinite(row) ? not_a_number<double>() : x <= top ? min(row, height - 1.0) : row;
  }

  // Within NEAR, five roundings of numbers under 5,120 leave this less than 2^-9 from the truth.
  // It is NaN for a scale that float32 cannot follow.
  __device__ float estimate(T value) const { return float(value - origin) * factor + offset; }

  // Whether two estimates are surely on the same side of the image.
  __device__ bool miss(float a, float b) const {
    return (a < -1 && b < -1) || (a > height * 1.001f + 1 && b > height * 1.001f + 1);
  }

  __device__ int near(T value) const {
    const float y = estimate(value), row = floorf(y);
    return fabsf(y - row - 0.5f) < 0.5f - 0x1p-9f ? int(row) : int(exact(value));
  }
};

// How far a line has risen after `along` of its `run` columns, to the nearest row.
__device__ inline double risen(double rise, double along, double run) {
  return floor(rise * along / run + 0.5);
}
__device__ inline int risen(int rise, int along, int run) {
  const int twice = 2 * rise * along + run;
  return (twice < 0 ? twice - 2 * run + 1 : twice) / (2 * run);
}

// UNIT / length, to the nearest whole number.
__device__ inline Word weight_of(double length) { return Word(floor(0x1p32 / length + 0.5)); }
__device__ inline Word weight_of(int length) {
  const unsigned whole = 0xffffffffu / length, rest = 0u - whole * length;
  return Word(whole) + (2 * rest >= unsigned(length));
}

// What one series has in one pixel column: its samples, and a line from `from` to `to`. What it
// does not have is NaN.
template <typename T>
struct Crossing {
  T least, greatest, from, to;
  Index along, run;
};

// What a series adds to each pixel of a run of some length.
template <bool NORMALIZE, bool WEIGHTED>
struct Ink {
  Index weight;

  template <typename Row>
  __device__ Word over(Row length) const {
    if (!WEIGHTED) return NORMALIZE ? weight_of(length) : 1;
    return NORMALIZE ? Word(floor(double(weight) / length + 0.5)) : Word(weight);
  }
};

struct Run {
  int begin, end;  // rows of the image
  Word weight;
};

// `Row` is int or double.
template <typename Row, typename T, typename RowOf, typename Pen>
__device__ inline Run run_of(const Crossing<T>& crossing, RowOf row_of, int height, Pen ink) {
  const bool sampled = !isnan(crossing.least);
  Row low = 0, high = 0;
  if (sampled) low = row_of(crossing.least), high = row_of(crossing.greatest);
  if (!isnan(crossing.from)) {
    const Row start = row_of(crossing.from), rise = row_of(crossing.to) - start;
    const Row here = start + risen(rise, Row(crossing.along), Row(crossing.run));
    const Row there = start + risen(rise, Row(crossing.along + 1), Row(crossing.run));
    const Row last = there - ((there > here) - (there < here));
    low = min(sampled ? low : here, min(here, last));
    high = max(sampled ? high : here, max(here, last));
  }
  if (!(high >= 0 && low < height)) return {0, 0, 0};
  return {int(max(low, Row(0))), int(min(high + 1, Row(height))), ink.over(high - low + 1)};
}

template <typename T, typename Pen>
__device__ inline Run run_of(const Crossing<T>& crossing, const Rows<T>& rows, Pen ink) {
  if (isnan(crossing.least) && isnan(crossing.from)) return {0, 0, 0};
  const float from = rows.estimate(crossing.from), to = rows.estimate(crossing.to);
  const float low = min(rows.estimate(crossing.least), min(from, to));
  const float high = max(rows.estimate(crossing.greatest), max(from, to));
  if (rows.miss(low, high)) return {0, 0, 0};
  if (low > -NEAR && high < NEAR && crossing.run < LONG)
    return run_of<int>(crossing, [&](T x) { return rows.near(x); }, rows.height, ink);
  return run_of<double>(crossing, [&](T x) { return rows.exact(x); }, rows.height, ink);
}

// Shared memory adds 32 bits in hardware, so plain counts keep to that.
template <bool FRACTIONS> struct Marks { using Type = int; };
template <> struct Marks<true> { using Type = Word; };

// Marks both ends of each run in `image`, which is (layer, row, column), for `fill` to finish.
//
// A block takes `strip` columns of the image (along x) for a batch of series (along y), and marks
// them in shared memory. That is 8, 4, 2 or 1, so that a tall image need not be cut into bands,
// each of which works out every crossing. A team keeps to one column. Blocks that run together
// read the same series, so those come from the cache.
//
// `columns` has each pixel column's first sample, the sample after its last, and the `along` and
// `run` of the line that leaves it (0 for none). `batches` has each batch's first position, the
// position after its last, and its layer. `weights` go by position.
template <typename T, bool NORMALIZE, bool WEIGHTED>
__global__ void __launch_bounds__(THREADS, 2)
mark(const T* __restrict__ values, Index samples, Index first, const int* __restrict__ members,
     const Index* __restrict__ weights, const Index* __restrict__ batches, Index n_batches,
     const Index* __restrict__ columns, int lanes, int strip, int width, int height, double bottom,
     double top, Index* __restrict__ image) {
  using Mark = typename Marks<NORMALIZE || WEIGHTED>::Type;
  __shared__ Mark marks[CELLS];
  const Team team(lanes);
  const Rows<T> rows(bottom, top, height);
  const int strips = (width + strip - 1) / strip, band = CELLS / strip;
  const int left = blockIdx.x % strips * strip, base = blockIdx.x / strips * band;
  const int cells = min(height - base, band) * strip;
  const int c = threadIdx.x / lanes % strip, place = threadIdx.x / lanes / strip;
  const int abreast = THREADS / lanes / strip;
  const Index* column = columns + 4 * Index(min(left + c, width - 1));
  const Index begin = column[0], stop = column[1], along = column[2], run = column[3];
  const auto add = [&](int row, Word amount) {
    if (base <= row && row < min(base + band, height))
      atomicAdd(&marks[(row - base) * strip + c], Mark(amount));
  };

  for (Index b = blockIdx.y; b < n_batches; b += gridDim.y) {
    for (int cell = threadIdx.x; cell < cells; cell += THREADS) marks[cell] = 0;
    __syncthreads();
    const Index end = batches[3 * b + 1];
    for (Index front = batches[3 * b]; front < end; front += abreast) {
      const Index own = front + place, position = min(own, end - 1);
      const T* series = values + (members ? members[position] : position) * samples + first;
      Range<T> range;
#pragma unroll 1
      for (Index k = begin + team.rank; k < stop; k += lanes)
        if (isfinite(series[k])) range.add(series[k]);
      range.merge(team);
      if (team.rank || own >= end || left + c >= width) continue;

      const T none = not_a_number<T>();
      Crossing<T> crossing{none, none, none, none, along, run};
      if (!range.empty())
        crossing.least = unordered(range.low), crossing.greatest = unordered(range.high);
      if (run && isfinite(series[stop - 1]) && isfinite(series[stop]))
        crossing.from = series[stop - 1], crossing.to = series[stop];
      const Ink<NORMALIZE, WEIGHTED> ink{WEIGHTED ? weights[position] : 0};
      const Run covered = run_of(crossing, rows, ink);
      if (covered.weight) add(covered.begin, covered.weight), add(covered.end, 0 - covered.weight);
    }
    __syncthreads();
    Index* corner = image + (batches[3 * b + 2] * height + base) * width + left;
    for (int cell = threadIdx.x; cell < cells; cell += THREADS)
      if (marks[cell]) atomic_add(corner + Index(cell / strip) * width + cell % strip, marks[cell]);
  }
}

// What `count` equal lines add to each pixel of a run.
struct Lines {
  Index count;
  bool normalize;

  template <typename Row>
  __device__ Word over(Row length) const { return count * (normalize ? weight_of(length) : 1); }
};

// Mark `covered(along)` in each column of the image from `from` up to `to`.
template <typename Covered>
__device__ inline void mark_line(Index* image, int width, int height, Index from, Index to,
                                 Covered covered) {
#pragma unroll 1
  for (Index c = max(from, Index(0)); c < min(to, Index(width)); ++c) {
    const Run run = covered(c - from);
    if (!run.weight) continue;
    atomic_add(image + Index(run.begin) * width + c, run.weight);
    if (run.end < height) atomic_add(image + Index(run.end) * width + c, 0 - run.weight);
  }
}

// Among many series, most steps go between the same two pixels as others do. `tally` counts them
// in `table`, which is (step, row, next row), and `draw` then marks each line once, however many
// columns it crosses. A line with an end that is missing or outside the image is marked at once.
//
// Every sample has a column to itself, in `columns`. That has one more entry than there are
// `steps`, and the values have one more sample unless `ended`. The height is under NEAR.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
tally(const T* __restrict__ values, Index samples, Index first, const int* __restrict__ members,
      const Index* __restrict__ weights, Index count, const Index* __restrict__ columns,
      Index steps, bool ended, bool normalize, int width, int height, double bottom, double top,
      Index* __restrict__ table, Index* __restrict__ image) {
  const Rows<T> rows(bottom, top, height);
  const T none = not_a_number<T>();
  const auto row_inside = [&](T x) {
    const float y = rows.estimate(x);
    const int row = -2 < y && y < height + 2 ? rows.near(x) : -1;
    return row < height ? row : -1;
  };
  for_each_cell(count, steps, [&](Index position, Index k) {
    const T* at = values + (members ? members[position] : position) * samples + first + k;
    const T from = at[0], to = ended && k + 1 == steps ? none : at[1];
    const Index weight = weights ? weights[position] : 1;
    if (!isfinite(from)) return;
    const int start = row_inside(from), end = row_inside(to);
    if (start >= 0 && end >= 0)
      return atomic_add(table + (k * height + start) * height + end, weight);

    const bool line = isfinite(to);
    if (line && rows.miss(rows.estimate(from), rows.estimate(to))) return;
    const Index run = line ? columns[k + 1] - columns[k] : 1;
    mark_line(image, width, height, columns[k], columns[k] + run, [&](Index along) {
      const T own = along ? none : from;
      const Crossing<T> crossing{own, own, line ? from : none, line ? to : none, along, run};
      return run_of(crossing, rows, Lines{weight, normalize});
    });
  });
}

// This leaves `table` zero again. No step is LONG.
__global__ void __launch_bounds__(THREADS, 2)
draw(Index* __restrict__ table, const Index* __restrict__ columns, Index steps, bool normalize,
     int width, int height, Index* __restrict__ image) {
  for_each_cell(steps, Index(height) * height, [&](Index k, Index cell) {
    const Index count = table[k * height * height + cell], run = columns[k + 1] - columns[k];
    if (!count) return;
    table[k * height * height + cell] = 0;
    const Lines lines{count, normalize};
    const float from = int(cell) / height, to = int(cell) % height, none = not_a_number<float>();
    mark_line(image, width, height, columns[k], columns[k + 1], [&](Index along) {
      const Crossing<float> crossing{none, none, from, to, along, run};
      return run_of<int>(crossing, [](float row) { return int(row); }, height, lines);
    });
  });
}

// The running sum up every column of every layer, in place. Neighbouring threads take neighbouring
// columns.
__global__ void __launch_bounds__(THREADS, 3)
fill(Index* __restrict__ image, Index layers, Index height, Index width) {
  for_each_cell(layers, width, [&](Index layer, Index c) {
    Index* pixel = image + layer * height * width + c;
    Index total = 0;
    for (Index row = 0; row < height; ++row) pixel[row * width] = total += pixel[row * width];
  });
}
