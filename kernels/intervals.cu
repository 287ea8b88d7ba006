// The statistic of a grid of intervals, or of any intervals, from the scans in scans.cuh.
// The contracts are in gpu_trends/backends/interface/triangles.py.
//
// Work is numbered straight through all `count` series, so short series fill warps as long ones do.
#include "coverage.cuh"
#include "scans.cuh"
#include "states.cuh"

// Two of the largest summaries and a p-value want over 100 registers.
constexpr int MERGING_THREADS = 128;

template <typename S>
__device__ inline double value(const S& run, Index span, int statistic, const Coverage& coverage) {
  const bool enough = coverage.enough(statistic == COUNT ? span : run.size, run.size, span);
  return enough ? run.read(statistic) : not_a_number<double>();
}

// Fills one level, after those below it. A thread has a node, and eight lanes a group. On the
// first level a thread reads eight samples in a row, which is a whole sector of float32.
template <Family family>
__global__ void __launch_bounds__(MERGING_THREADS, 1)
scan(const float* __restrict__ singles, const double* __restrict__ doubles,
     const double* __restrict__ times, const double* __restrict__ weights, Index samples,
     Word* nodes, Index count, int level) {
  using S = Summary<family>;
  const Scans<S> scans{singles, doubles, times, weights, samples, nodes};
  S* const out = reinterpret_cast<S*>(nodes);
  const Index size = samples >> GROUP_BITS * level, padded = (size + GROUP - 1) / GROUP * GROUP;
  for (Index base = warp_index() * WARP; base < count * padded; base += thread_count()) {
    const Index series = (base + lane_index()) / padded, node = (base + lane_index()) % padded;
    const bool real = series < count && node < size;
    S own{};
    if (real && level == 1) {
#pragma unroll 1
      for (int k = 0; k < GROUP; ++k) own = own.then(scans.leaf(series, node * GROUP + k));
    } else if (real) {
      own = scans.stored(series, PREFIX, level - 1, node * GROUP + GROUP - 1);
    }
    if (real) out[scans.place(series, OWN, level, node)] = own;
    const S prefix = group_scan<false>(own);
    if (real) out[scans.place(series, PREFIX, level, node)] = prefix;
    const S suffix = group_scan<true>(own);
    if (real) out[scans.place(series, SUFFIX, level, node)] = suffix;
  }
}

// Summarises the samples from each start up to the next. `out` is (series, rows - 1) of summaries.
template <Family family>
__global__ void __launch_bounds__(MERGING_THREADS, 1)
steps(const float* __restrict__ singles, const double* __restrict__ doubles,
      const double* __restrict__ times, const double* __restrict__ weights, Index samples,
      const Word* __restrict__ nodes, Index count, const Index* __restrict__ first, Index rows,
      Word* __restrict__ out) {
  using S = Summary<family>;
  const Scans<S> scans{singles, doubles, times, weights, samples, nodes};
  for (Index item = thread_index(); item < count * (rows - 1); item += thread_count()) {
    const Index series = item / (rows - 1), row = item % (rows - 1);
    reinterpret_cast<S*>(out)[item] =
        scans.summarise(series, first[row], min(first[row + 1], samples));
  }
}

// Enough to repay the twenty or so merges with which a thread begins.
constexpr int TILE_ROWS = 128;

// One column of a tile of rows, of one series. It looks up the shortest of its intervals, and
// climbs from there with one merge a row. `join` is the last row that reaches the column, or -1.
template <typename S>
struct Climb {
  const S* step;
  const Index* first;
  Index join, stop;
  S run;

  __device__ Climb(const Scans<S>& scans, Index series, const Word* steps, const Index* first,
                   Index rows, Index highest, Index join, Index last)
      : step(reinterpret_cast<const S*>(steps) + series * (rows - 1)),
        first(first),
        join(join),
        stop(last + 1),
        run(scans.summarise(series, join < highest ? stop : first[join], stop)) {}

  // Rows must come one by one, from the tile's lowest or from `join`.
  __device__ void reach(Index row) {
    if (row < join) run = step[row].then(run);
  }
  __device__ double read(Index row, int statistic, const Coverage& coverage) const {
    return row > join ? not_a_number<double>() : value(run, stop - first[row], statistic, coverage);
  }
};

// A thread has a Climb. A warp climbs together, so it reads each step as a broadcast and writes
// neighbouring values.
//
// joins[c] is the last row that reaches column c, or -1. `out` has the rows from `top` up to
// `bottom`, which may cut the first and last tile without changing how anything is rounded.
template <Family family>
__global__ void __launch_bounds__(MERGING_THREADS, 1)
field(const float* __restrict__ singles, const double* __restrict__ doubles,
      const double* __restrict__ times, const double* __restrict__ weights, Index samples,
      const Word* __restrict__ nodes, Index count, const Index* __restrict__ first, Index rows,
      const Word* __restrict__ steps, const Index* __restrict__ last,
      const Index* __restrict__ joins, Index columns, int statistic, Index min_length,
      double min_coverage, Index top, Index bottom, double* __restrict__ out) {
  using S = Summary<family>;
  const Scans<S> scans{singles, doubles, times, weights, samples, nodes};
  const Coverage coverage{min_length, min_coverage};
  const Index tiles = (rows + TILE_ROWS - 1) / TILE_ROWS;
  for (Index item = thread_index(); item < count * tiles * columns; item += thread_count()) {
    const Index c = item % columns, tile = item / columns % tiles, series = item / columns / tiles;
    const Index highest = max(tile * TILE_ROWS, top);
    const Index lowest = min((tile + 1) * TILE_ROWS, rows) - 1;
    Climb<S> climb(scans, series, steps, first, rows, highest, min(joins[c], lowest), last[c]);
#pragma unroll 1
    for (Index row = lowest; row >= highest; --row) {
      climb.reach(row);
      if (row >= bottom) continue;
      out[(series * (bottom - top) + row - top) * columns + c] =
          climb.read(row, statistic, coverage);
    }
  }
}

// A block of `members` takes this many series by this many columns, a thread for each.
constexpr int ABREAST = 16;
constexpr int BAND = 8;

// Reduces `scale` times the fields over the series, without storing them. A block climbs ABREAST
// rows and leaves their values in shared memory. Each thread then reduces one of those intervals.
// The climb is that of `field`, so a member ties with an observed series that equals it.
//
// `states` is (polls, 5, parts, rows * columns), and is added to. Part p takes every parts-th batch
// of series. Each poll is a Tally with its own `observed`, (polls, rows * columns), and if it is
// `weighted` its `votes`, (polls, count). With no `observed`, there is one Contest, in which the
// first series has the position `offset`.
template <Family family>
__global__ void __launch_bounds__(MERGING_THREADS, 1)
members(const float* __restrict__ singles, const double* __restrict__ doubles,
        const double* __restrict__ times, const double* __restrict__ weights, Index samples,
        const Word* __restrict__ nodes, Index count, const Index* __restrict__ first, Index rows,
        const Word* __restrict__ steps, const Index* __restrict__ last,
        const Index* __restrict__ joins, Index columns, int statistic, Index min_length,
        double min_coverage, double scale, int polls, const double* __restrict__ observed,
        const bool* __restrict__ weighted, const double* __restrict__ votes, Index offset,
        Index parts, double* states) {
  static_assert(ABREAST * BAND == MERGING_THREADS);
  using S = Summary<family>;
  __shared__ double found[ABREAST][MERGING_THREADS + BAND];  // padded, to spread over the banks
  const Scans<S> scans{singles, doubles, times, weights, samples, nodes};
  const Coverage coverage{min_length, min_coverage};
  const Index tiles = (rows + TILE_ROWS - 1) / TILE_ROWS, bands = (columns + BAND - 1) / BAND;
  const Index size = rows * columns, plane = parts * size;
  // `place` is a thread's series while it climbs, and its row while it reduces.
  const int place = threadIdx.x / BAND, across = threadIdx.x % BAND;
  for (Index job = blockIdx.x; job < parts * tiles * bands; job += gridDim.x) {
    // The bands on the right have the most rows, and begin first.
    const Index left = (bands - 1 - job / parts / tiles) * BAND;
    const Index c = min(left + across, columns - 1);
    const Index highest = job / parts % tiles * TILE_ROWS, part = job % parts;
    const Index lowest = min(joins[min(left + BAND, columns) - 1], highest + TILE_ROWS - 1);
    if (lowest < highest) continue;
    for (Index batch = part * ABREAST; batch < count; batch += parts * ABREAST) {
      const int present = int(min(count - batch, Index(ABREAST)));
      const Index series = batch + min(place, present - 1);
      Climb<S> climb(scans, series, steps, first, rows, highest, min(joins[c], lowest), last[c]);
      for (Index bottom = lowest; bottom >= highest; bottom -= ABREAST) {
        const int height = int(min(bottom - highest + 1, Index(ABREAST)));
#pragma unroll 1
        for (int up = 0; up < height; ++up) {
          climb.reach(bottom - up);
          found[up][threadIdx.x] = scale * climb.read(bottom - up, statistic, coverage);
        }
        __syncthreads();
        if (place < height && left + across < columns && bottom - place <= climb.join) {
          const Index k = (bottom - place) * columns + c;
          const auto each = [&](auto visit) {
#pragma unroll 2
            for (int m = 0; m < present; ++m) visit(found[place][m * BAND + across], batch + m);
          };
#pragma unroll 1
          for (int poll = 0; poll < polls; ++poll) {
            double* const a = states + 5 * poll * plane + part * size;
            const Output output{true, a, a + plane, a + 2 * plane, a + 3 * plane, a + 4 * plane};
            const double* own = observed && weighted[poll] ? votes + poll * count : nullptr;
            if (observed) output.write(k, Tally::of(each, observed[poll * size + k], own));
            else output.write(k, Contest::of(each, offset));
          }
        }
        __syncthreads();
      }
    }
  }
}

struct Position {
  Index cell;   // that holds it, or else follows it
  double part;  // of that cell, that lies before it
};

__device__ inline Position position(const double* edges, Index cells, double sliver, double x) {
  Index cell = 0;
  for (Index size = cells; size > 1; size -= size / 2)
    if (!less(x, edges[2 * (cell + size / 2)])) cell += size / 2;
  const double part = (x - edges[2 * cell]) / (edges[2 * cell + 1] - edges[2 * cell]);
  if (part > 1 - sliver) return {cell + 1, 0};
  return {cell, part < sliver ? 0 : part};
}

// Finds each interval's first and last cell, and how far into those it starts and ends, once for
// all series. `reached` and `parts` are (2, intervals). An empty one ends before its first cell.
__global__ void __launch_bounds__(THREADS)
locate(const double* __restrict__ edges, Index cells, double sliver,
       const double* __restrict__ starts, const double* __restrict__ ends, Index intervals,
       Index* __restrict__ reached, double* __restrict__ parts) {
  for (Index k = thread_index(); k < intervals; k += thread_count()) {
    const double start = starts[k], end = ends[k];
    Position head{0, 0}, tail{0, 0};
    if (edges[0] <= start && start < end && end <= edges[2 * cells - 1]) {
      head = position(edges, cells, sliver, start);
      tail = position(edges, cells, sliver, end);
    }
    if (tail.part == 0) tail = {tail.cell - 1, 1};
    reached[k] = head.cell;
    reached[intervals + k] = tail.cell;
    parts[k] = head.part;
    parts[intervals + k] = tail.part;
  }
}

// A thread has one interval of one series. Neighbouring pixels of a frame share their upper nodes.
// `parts` is null unless the statistic weighs the samples at the ends.
template <Family family>
__global__ void __launch_bounds__(MERGING_THREADS, 1)
evaluate(const float* __restrict__ singles, const double* __restrict__ doubles,
         const double* __restrict__ times, const double* __restrict__ weights, Index samples,
         const Word* __restrict__ nodes, Index count, const Index* __restrict__ reached,
         const double* __restrict__ parts, Index intervals, int statistic, Index min_length,
         double min_coverage, double* __restrict__ out) {
  using S = Summary<family>;
  const Scans<S> scans{singles, doubles, times, weights, samples, nodes};
  const Coverage coverage{min_length, min_coverage};
  const bool partial = (family == Family::total || family == Family::spread) && parts;
  for (Index item = thread_index(); item < count * intervals; item += thread_count()) {
    const Index series = item / intervals, k = item % intervals;
    const Index first = reached[k], last = reached[intervals + k];
    if (first > last) {
      out[item] = not_a_number<double>();
      continue;
    }
    S run = scans.summarise(series, first + partial, last + 1 - partial);
    if (partial) {
      const double tail = parts[intervals + k];
      run = scans.leaf(series, first, (first == last ? tail : 1.0) - parts[k]).then(run);
      if (first < last) run = run.then(scans.leaf(series, last, tail));
    }
    out[item] = value(run, last - first + 1, statistic, coverage);
  }
}

template <typename T>
__global__ void __launch_bounds__(THREADS)
any_infinite(const T* __restrict__ values, Index size, int* __restrict__ found) {
  bool seen = false;
  for (Index k = thread_index(); k < size; k += thread_count()) seen |= bool(isinf(values[k]));
  if (__any_sync(ALL_LANES, seen) && lane_index() == 0) atomicOr(found, 1);
}
