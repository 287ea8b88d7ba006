// The text of one line of a map's tooltip, from the table that tooltips.py makes.
/* exported tooltip */

function tooltip(data, line, x, y) {
  const {pixels: [pixels], values: [values]} = data
  const {forms, lattice: [left, bottom, across, up, width, height]} = JSON.parse(data.form[0])
  const place = (at, count) => Math.min(Math.max(Math.floor(at), 0), count - 1)
  const column = pixels[place((y - bottom) / up, height) * width + place((x - left) / across, width)]
  const form = forms[line], value = values[line * values.length / forms.length + column]
  if (column < 0 || isNaN(value)) return "none"
  if (form.kind == "name") return form.names[value]
  if (form.kind == "date") return String(form.step > 0.9 ? Math.floor(value) : Number(value.toFixed(3)))
  if (form.kind == "angle") return `${Number(Math.abs(value).toFixed(3))}°${form.sides[+(value < 0)]}`
  return `${Number(value.toPrecision(form.digits))} ${form.units}`.trim()
}
