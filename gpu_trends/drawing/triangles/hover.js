// The text of one line of a triangle's tooltip. dates.js comes before this.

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

function duration(days, calendar) {
  const year = {"360_day": 360, noleap: 365, all_leap: 366}[calendar] ?? 365.2425
  const units = [[year, "years"], [1, "days"], [1 / 24, "hours"], [1 / 1440, "minutes"]]
  const [size, name] = units.find(([size]) => days >= 1.99 * size) ?? [1 / 86400, "seconds"]
  const count = days / size
  return `${number(count, count < 100 ? 3 : 4)} ${name}`
}

function text(x, line) {
  if (line.kind == "name") return line.names[x] ?? "none"
  if (isNaN(x)) return "none"
  if (line.kind == "moment") return `${moment(x, line.calendar, line.fields)} ${line.units}`.trim()
  if (line.kind == "days") return duration(x, line.calendar)
  return `${number(x, line.digits)} ${line.units}`.trim()
}
