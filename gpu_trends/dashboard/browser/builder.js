// Each control is added to a row with its value, and returns a function that reads it.
import {add} from "./dom.js"

const menu = (ariaLabel, options, className = "") => (row, value) => {
  const select = add(row, "select", {ariaLabel, className})
  for (const [key, textContent] of options) add(select, "option", {value: key, textContent})
  select.value = value
  return () => select.value
}
const number = (ariaLabel) => (row, value) => {
  const input = add(row, "input", {ariaLabel, type: "number", step: "any", value, className: "short"})
  return () => isNaN(input.valueAsNumber) ? null : input.valueAsNumber
}
const scaled = (row, checked) => {
  const label = add(row, "label", {title: "Scale it from its least value to its greatest"})
  const input = add(label, "input", {type: "checkbox", checked})
  label.append("0 to 1")
  return () => input.checked
}
const period = (row, value) => {
  const input = add(row, "input", {ariaLabel: "Period", placeholder: "2001-08, or FROM:TO", value})
  return () => input.value
}

function section(model, el, name, title, action, fresh, controls) {
  const box = add(el, "section", {className: `gt-${name}`})
  let drawn = null
  // Without terms, the score is the variable that is being looked at.
  const rows = () => name == "terms" && !model.terms.length ? [fresh([])] : model[name]

  function draw() {
    if (drawn == JSON.stringify([rows(), model.variables])) return  // or typing would lose the focus
    drawn = JSON.stringify([rows(), model.variables])
    box.replaceChildren()
    const head = add(box, "div", {className: "label", textContent: title})
    const more = () => { model[name] = [...rows(), fresh(rows())] }
    add(head, "button", {textContent: "+ Add", ariaLabel: action, onclick: more})
    rows().forEach((values, k) => {
      const row = add(box, "div", {className: "row"}), parts = controls()
      const reads = parts.map((control, j) => control(row, parts.length > 1 ? values?.[j] : values))
      row.onchange = () => {
        const now = reads.map((read) => read())
        const next = rows().with(k, now.length > 1 ? now : now[0])
        drawn = JSON.stringify([next, model.variables])
        model[name] = next
      }
      const remove = () => { model[name] = rows().toSpliced(k, 1) }
      add(row, "button", {textContent: "×", ariaLabel: "Remove", onclick: remove})
    })
  }
  model.on(name, draw)
  model.on("variables", draw)
  draw()
}

export function render({model, el}) {
  const twice = (names) => names.map((name) => [name, name])
  const variable = () => menu("Variable", twice(model.variables))
  const unused = (rows) =>
    model.variables.find((name) => !rows.some((row) => row?.[0] == name)) ?? model.variables[0]

  section(model, el, "terms", "Score: variables and weights", "Add a variable",
    (rows) => [unused(rows), 1, false], () => [variable(), number("Weight"), scaled])
  section(model, el, "needs", "Thresholds for an interval", "Add a threshold",
    () => [model.variables[0], "mean", ">=", 0], () => [
      variable(),
      menu("Statistic", twice(model.statistics), "fixed"),
      menu("Sign", [[">=", "≥"], ["<=", "≤"]], "fixed"),
      number("Threshold"),
    ])
  section(model, el, "avoid", "Periods to avoid", "Add a period", () => "", () => [period])
}
