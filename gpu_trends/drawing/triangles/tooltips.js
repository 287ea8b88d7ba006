// The text of one line of a triangle's tooltip, from the table that tooltips.py makes.
/* global labels -- from dates.js, which comes before this */
/* exported tooltip */

function number(x, digits) {
  return isFinite(x) ? String(Number(x.toPrecision(digits))) : x > 0 ? "∞" : x < 0 ? "−∞" : "none"
}

// `fields` of year, month and day; 4 adds the time of day, unless that is midnight.
function moment(x, calendar, fields) {
  if (calendar == null) return number(x, fields)
  const [clock, day] = labels([x, 1e-7], calendar)[0].split("\n")
  const date = day.match(/^-?\d+|-\d\d/g).slice(0, fields).join("")
  return fields > 3 && clock != "00:00:00" ? `${date} ${clock}` : date
}

function duration(days, year) {
  const units = [[year, "years"], [1, "days"], [1 / 24, "hours"], [1 / 1440, "minutes"]]
  const [size, name] = units.find(([size]) => days >= 1.99 * size) ?? [1 / 86400, "seconds"]
  const count = days / size
  return `${number(count, count < 100 ? 3 : 4)} ${name}`
}

function text(x, form) {
  if (form.kind == "name") return form.names[x] ?? "none"
  if (isNaN(x)) return "none"
  if (form.kind == "moment") return `${moment(x, form.calendar, form.fields)} ${form.units}`.trim()
  if (form.kind == "days") return duration(x, form.year)
  return `${number(x, form.digits)} ${form.units}`.trim()
}

// The start and end at a point, as layouts.py and disc.py have them.
function interval({across, up, disc}, x, y) {
  if (!disc) return [0, 1].map((k) => across[k] * x + up[k] * y)
  const [origin, cycle, reach] = disc, length = (1 - Math.hypot(x, y)) * reach
  const start = origin + ((Math.atan2(x, y) / (2 * Math.PI) + 2) * cycle - length / 2) % cycle
  return [start, start + length]
}

function tooltip(data, line, x, y) {
  const {rows: [rows], columns: [columns], values: [values]} = data
  const {forms, ...layout} = JSON.parse(data.form[0]), n = rows.length / 3, m = columns.length / 3
  const [start, end] = interval(layout, x, y)
  let i = 0, j = m - 1
  while (i < n - 1 && rows[i] < start) i++
  while (j > 0 && columns[j] > end) j--
  const length = columns[2 * m + j] - rows[2 * n + i]
  const found = [rows[n + i], columns[m + j], length][line] ?? values[((line - 3) * n + i) * m + j]
  return text(length > 0 ? found : NaN, forms[line])
}
