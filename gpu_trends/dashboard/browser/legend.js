// The series of the line graph with their values at the time cursor, sorted by any column.
import {add} from "./dom.js"

const byName = new Intl.Collator(undefined, {numeric: true}).compare

function sorted(lines, sort) {
  const way = sort.startsWith("-") ? -1 : 1
  const compare = {
    color: (a, b) => way * (lines.indexOf(a) - lines.indexOf(b)),
    name: (a, b) => way * byName(a.name, b.name),
    value: (a, b) => (a.value == null) - (b.value == null) || way * (a.value - b.value),
  }
  return [...lines].sort(compare[sort.replace("-", "")])
}

export function render({model, el}) {
  const table = add(add(el, "div", "gt-legend"), "table")
  const head = add(add(table, "thead"), "tr"), body = add(table, "tbody")
  const headings = ["color", "name", "value"].map((column) => {
    const button = add(add(head, "th", column), "button"), first = column == "value" ? "-" : ""
    button.title = `Sort by ${column.replace("color", "colour")}`
    button.onclick = () => {
      model.sort = model.sort == first + column ? (first ? "" : "-") + column : first + column
    }
    return [column, button]
  })
  add(head, "th", "remove")

  function draw() {
    const {heading, lines} = model.table ? JSON.parse(model.table) : {heading: "", lines: []}
    for (const [column, button] of headings) {
      button.textContent = {color: "", name: "Series", value: heading}[column]
      button.parentNode.ariaSort = {[column]: "ascending", [`-${column}`]: "descending"}[model.sort]
    }
    body.replaceChildren()
    for (const {key, color, name, text} of sorted(lines, model.sort)) {
      const line = add(body, "tr")
      add(add(line, "td", "color"), "div").style.background = color
      add(line, "td", "name", name).title = name
      add(line, "td", "value", text)
      const remove = add(add(line, "td", "remove"), "button", "", "×")
      remove.title = remove.ariaLabel = `Take ${name} out of the line graph`
      remove.onclick = () => model.send_msg(["remove", key])
    }
  }
  model.on(["table", "sort"], draw)
  draw()
}
