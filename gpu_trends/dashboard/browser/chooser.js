import {add, follow, modeOf} from "./dom.js"

const MODES = {
  new: ["New", "What you pick next becomes the selection"],
  add: ["Add", "It is added to the selection. So does a click with Shift."],
  subtract: ["Subtract", "It is taken out of the selection. So does a click with Alt."],
  within: ["Within", "Only the selected series that are also in it remain"],
}
const TABS = {triangle: "Triangle", map: "Map", matrix: "Matrix"}

export function render({model, el}) {
  const send = (...message) => model.send_msg(message)
  const row = (parent = el) => add(parent, "div", "row")
  const button = (parent, text, onclick, more = {}) =>
    add(parent, "button", {className: "wide", onclick, ...more}, text)
  const entered = (input, action) => { input.onkeydown = (event) => event.key == "Enter" && action() }

  const modes = row()
  for (const [mode, [text, title]] of Object.entries(MODES)) {
    const each = button(modes, text, () => { model.mode = mode }, {title})
    follow(model, "mode", () => { each.ariaPressed = model.mode == mode })
  }

  const finding = row(), way = add(finding, "select", {ariaLabel: "Select by"})
  const wanted = add(finding, "input", {ariaLabel: "Series to select"})
  const offers = add(el, "datalist", {id: "offers"})
  wanted.setAttribute("list", offers.id)
  function select() {
    if (wanted.value.trim()) send("select", way.value, wanted.value.trim())
    wanted.value = ""
  }
  entered(wanted, select)
  const acting = row()
  button(acting, "Select", select)
  const split = button(acting, "A group for each", () => send("split", way.value))
  way.onchange = () => {
    const [, , example, labels] = model.ways[way.selectedIndex] ?? [null, null, "", []]
    wanted.placeholder = example
    split.disabled = !way.value
    offers.replaceChildren(...labels.map(([label, hint]) => new Option(hint, label)))
  }
  follow(model, "ways", () => {
    way.replaceChildren(...model.ways.map(([name, title]) => new Option(title, name)))
    way.onchange()
  })

  add(el, "div", "label", "Groups")
  const list = add(el, "div", "gt-groups"), keeping = row()
  const name = add(keeping, "input", {ariaLabel: "Name of the group"})
  const keep = button(keeping, "Keep selection", () => { send("keep", name.value); name.value = "" })
  entered(name, () => keep.click())
  follow(model, "selected", () => {
    name.placeholder = model.selected || "Select first"
    keep.disabled = !model.selected
  })

  const comparing = add(el, "div"), pair = row(comparing)
  const first = add(pair, "select", {ariaLabel: "First group"})
  add(pair, "label", "", "minus")
  const second = add(pair, "select", {ariaLabel: "Second group"})
  // Choosing the other's group swaps the two.
  first.onchange = () => send("pair", first.value, first.value == second.value ? model.compared[0] : second.value)
  second.onchange = () => send("pair", first.value == second.value ? model.compared[1] : first.value, second.value)
  const tabs = row(comparing)
  add(tabs, "label", "", "Compare in")
  for (const [key, title] of Object.entries(TABS)) button(tabs, title, () => send("compare", key))

  follow(model, ["groups", "compared"], () => {
    list.replaceChildren()
    for (const [group, count] of model.groups) {
      const each = row(list), text = `${group} (${count.toLocaleString("en")})`
      button(each, text, (event) => send("recall", group, modeOf(event)), {title: "Select it"})
      add(each, "button", {ariaLabel: `Delete ${group}`, onclick: () => send("remove", group)}, "×")
    }
    comparing.hidden = !model.compared.length
    for (const [k, menu] of [first, second].entries()) {
      menu.replaceChildren(...model.groups.map(([group]) => new Option(group, group)))
      menu.value = model.compared[k]
    }
  })
}
