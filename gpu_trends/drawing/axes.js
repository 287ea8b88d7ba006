// The ticks and labels of an `Axis` in a browser, as axes.py makes them on paper.
/* global ticks, labels -- from dates.js, which comes before this */
/* exported axis_ticks, axis_labels */

function length_unit(step, days) {
  if (!days) return [1, ""]
  const units = [[1, ""], [1 / days, " d"], [1 / days / 24, " h"], [1 / days / 1440, " min"]]
  return units.find(([size]) => step > size / 2) ?? units[3]
}

function axis_ticks(start, end, side) {
  return all_ticks(start, end, side).filter((x) => side.last == null || x <= side.last + 1e-9)
}

function all_ticks(start, end, {calendar, days, whole, count, steps}) {
  const low = Math.min(start, end), high = Math.max(start, end), least = (high - low) / count
  if (calendar) return ticks(low, high, count, calendar, steps)
  if (!(least > 0 && isFinite(least))) return []
  const [size] = length_unit(least, days), power = 10 ** Math.floor(Math.log10(least / size))
  const integers = (whole || days) && high - low >= 2 * size
  const fits = (n) => n * size >= least && !(integers && n % 1)
  const step = size * ([1, 2, 2.5, 5, 10].map((k) => k * power).find(fits) ?? 1)
  const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1
  return Array.from({length: Math.min(length, 100)}, (_, k) => (first + k) * step)
}

function axis_labels(positions, {calendar, days}) {
  if (calendar) return labels(positions, calendar)
  const [size, suffix] = length_unit(0.51 * (positions[1] - positions[0]) || 1, days)
  return positions.map((x) => `${Number((x / size).toPrecision(12))}${suffix}`.replace(/^-/, "−"))
}
