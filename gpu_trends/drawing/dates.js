// Ticks of a decimal-year axis in a CF calendar, for a browser that zooms without Python.
// This mirrors dates.py, and a test compares the two.
/* exported ticks, labels */

function days_of_months(year, calendar) {
  const julian = calendar == "julian" || (calendar == "standard" && year <= 1582)
  const leap = calendar == "all_leap" ||
    (calendar != "noleap" && year % 4 == 0 && (julian || year % 100 != 0 || year % 400 == 0))
  const lengths = calendar == "360_day"
    ? Array(12).fill(30) : [31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
  const days = lengths.flatMap((n, m) => Array.from({length: n}, (_, d) => [m + 1, d + 1]))
  const reform = calendar == "standard" && year == 1582
  return reform ? days.filter(([m, d]) => m != 10 || d < 5 || d > 14) : days
}

function ticks(low, high, count, calendar, steps) {
  const least = (high - low) / count
  if (!(least > 0 && isFinite(least))) return []
  const step = steps.find(([m, d, s]) => m / 12 + (0.8 * d + s / 86400) / 365 >= least)
  const found = []
  if (step === undefined) {
    const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)))
    const years = [1, 2, 2.5, 5, 10].map((k) => k * power).find((n) => n >= least && n % 1 == 0)
    for (let k = Math.ceil(low / years); k * years <= high; k++) found.push(k * years)
    return found
  }
  const [months, days, seconds] = step
  for (let year = Math.floor(low); year <= high; year++) {
    const dates = days_of_months(year, calendar)
    const last = new Map(dates)
    dates.forEach(([month, day], i) => {
      if (year + (i + 1) / dates.length < low || year + i / dates.length > high) return
      if (months && (day > 1 || (month - 1) % months)) return
      if (days > 1 && ((day - 1) % days || last.get(month) + 1 - day < 0.85 * days)) return
      for (let second = 0; second < 86400; second += seconds || 86400)
        found.push(year + (i + second / 86400) / dates.length)
    })
  }
  return found.filter((x) => low <= x && x <= high)
}

function labels(positions, calendar) {
  const dates = positions.map((x) => {
    const year = Math.floor(x + 1e-8)
    const days = days_of_months(year, calendar)
    const second = Math.max(Math.round((x - year) * days.length * 86400), 0)
    return [year, ...days[Math.min(Math.floor(second / 86400), days.length - 1)], second % 86400]
  })
  const two = (n) => String(Math.floor(n)).padStart(2, "0")
  const day = ([y, m, d]) => `${y}-${two(m)}-${two(d)}`
  if (dates.some((date) => date[3])) {
    const exact = dates.some((date) => date[3] % 60)
    return dates.map((date, i) => {
      const s = date[3]
      const clock = `${two(s / 3600)}:${two(s / 60 % 60)}` + (exact ? `:${two(s % 60)}` : "")
      return i && day(dates[i - 1]) == day(date) ? clock : `${clock}\n${day(date)}`
    })
  }
  if (dates.some((date) => date[2] > 1)) return dates.map(day)
  if (dates.some((date) => date[1] > 1)) return dates.map(([y, m]) => `${y}-${two(m)}`)
  return dates.map(([y]) => `${y}`)
}
