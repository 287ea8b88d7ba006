// The cells of the difference matrix. The contract is in gpu_trends/backends/interface/pairs.py.
//
// What a pixel column sees of a curve is found in float64, because a tie or an exact zero decides
// its ink. Pixels are then painted in float32.
#include "pairs.cuh"

constexpr int DUAL = 0;  // the codes of CELL_STYLES, in gpu_trends/catalog.py
constexpr int LINE = 1;
constexpr int AREA = 2;
constexpr int HEATMAP = 3;
constexpr int HORIZON = 4;
constexpr int BANDS = 3;
constexpr int FULL = 254;
constexpr int BLANK = 255;

// What one pixel column sees: from `left` to `right`, which involves samples `begin` up to `stop`.
struct Window {
  const double* x;
  Index begin, stop;
  double left, right;
};

struct Seen {
  bool any;
  double low, high, mean;
};

// The curve is `series`, less `other` unless that is null. A lane takes a sample and the line
// that leaves it.
template <typename T>
__device__ inline Seen look(const Window& window, const T* series, const T* other,
                            const Team& team) {
  const auto curve = [&](Index k) { return widen(series[k]) - (other ? widen(other[k]) : 0); };
  Range<double> range;
  double integral = 0, length = 0;
#pragma unroll 1
  for (Index k = window.begin + team.rank; k < window.stop; k += team.size) {
    double from = window.x[k], a = curve(k);
    if (isnan(a)) continue;
    if (window.left <= from && from <= window.right) range.add(a);
    if (k + 1 == window.stop) continue;
    double to = window.x[k + 1], b = curve(k + 1);
    if (isnan(b) || from >= window.right || to <= window.left) continue;
    if (from < window.left || to > window.right) {
      const double slope = (b - a) / (to - from);
      const double begin = max(from, window.left), end = min(to, window.right);
      range.add(a += slope * (begin - from));
      range.add(b -= slope * (to - end));
      from = begin, to = end;
    }
    integral = fma(a + b, to - from, integral);
    length += to - from;
  }
  range.merge(team);
  integral = team.reduce(integral, Sum());
  length = team.reduce(length, Sum());
  const double low = unordered(range.low), high = unordered(range.high);
  return {!range.empty(), low, high, (length > 0 ? integral / length : low + high) / 2};
}

// What painting needs of a Seen.
struct Stroke {
  bool any;
  float low, high;  // in pixels up from the middle of the cell
  float amount;     // of the scale, with the sign of its ink: the mean, or the furthest extreme
};

__device__ inline Stroke stroke_of(const Seen& seen, int style, double bottom, double top,
                                   int height) {
  const auto clip = [&](double value) { return min(max(value, bottom), top); };
  const auto level = [&](double value) {
    return float((value - bottom) / (top - bottom) * height - height / 2.0);
  };
  const double low = clip(seen.low), high = clip(seen.high);
  const double amount = style == HEATMAP ? clip(seen.mean) : high >= -low ? high : low;
  return {seen.any, level(low), level(high), float(amount / top)};
}

// How much of the pixel whose lower edge is `floor` lies between two levels.
__device__ inline float cover(float floor, float bottom, float top) {
  return max(min(top, floor + 1) - max(bottom, floor), 0.0f);
}

// From 0 to 1: one ink on the pixel that is `y` up from the bottom of the cell.
__device__ inline float paint(const Stroke& stroke, int style, bool second, int y, int height,
                              float pen) {
  const float floor = y - height / 2.0f;
  const float amount = max(second ? -stroke.amount : stroke.amount, 0.0f);
  if (!stroke.any) return 0;
  if (style == HEATMAP) return amount;
  if (style == AREA) return second ? cover(floor, stroke.low, 0) : cover(floor, 0, stroke.high);
  if (style == HORIZON) {
    const float layers = amount * BANDS, whole = floorf(layers);
    return (whole + cover(y, 0, (layers - whole) * height)) / BANDS;
  }
  const float side = min(max(floor + 0.5f, stroke.low), stroke.high);
  if (style == LINE && (second ? side > 0 : side < 0)) return 0;
  return cover(floor, stroke.low - pen / 2, stroke.high + pen / 2);
}

// A team takes one pixel column of one cell, and neighbouring teams neighbouring columns. `spans`
// has each column's `begin` and `stop`.
template <typename T>
__global__ void __launch_bounds__(THREADS, 2)
draw_cells(const T* __restrict__ values, Index samples, const double* __restrict__ x,
           const Index* __restrict__ spans, const Index* __restrict__ pairs, Index count, int lanes,
           int style, int width, int height, double bottom, double top, double pen,
           Byte* __restrict__ out) {
  const Team team(lanes);
  const double half = max(pen, 1.0) / 2;
  team.take(count * width, [&](Index job, bool real) {
    const Index cell = job / width, c = job % width;
    const Window window{x, spans[2 * c], spans[2 * c + 1], c + 0.5 - half, c + 0.5 + half};
    const T* row = values + pairs[2 * cell] * samples;
    const T* column = values + pairs[2 * cell + 1] * samples;
    Stroke first, second;
#pragma unroll 1
    for (int curve = 0; curve < (style == DUAL ? 2 : 1); ++curve) {
      const Seen seen = look(window, curve ? column : row, style == DUAL ? nullptr : column, team);
      second = stroke_of(seen, style, bottom, top, height);
      if (curve == 0) first = second;
    }
    uchar2* pixels = reinterpret_cast<uchar2*>(out) + cell * height * width + c;
#pragma unroll 1
    for (int y = team.rank; real && y < height; y += team.size) {
      const auto ink = [&](const Stroke& stroke, bool is_second) {
        if (!first.any && !second.any) return Byte(BLANK);
        return Byte(paint(stroke, style, is_second, y, height, float(pen)) * FULL + 0.5f);
      };
      pixels[Index(height - 1 - y) * width] = uchar2{ink(first, false), ink(second, true)};
    }
  });
}
