import {render as complaint} from "./complaint.js"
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
  const offers = add(el, "div", "gt-offers"), chips = add(el, "div", "gt-ticked")
  const ticked = new Set()
  let filtering = false  // whether the text has served to find a label, and so is no choice itself
  const listed = () => model.ways[way.selectedIndex]?.[3]
  function search() {
    offers.hidden = !listed()
    if (listed()) send("search", way.value, wanted.value)
  }
  function showTicks() {
    for (const box of offers.querySelectorAll("input")) box.checked = ticked.has(box.value)
    chips.replaceChildren()
    for (const label of ticked)
      add(chips, "button", {ariaLabel: `Untick ${label}`, onclick: () => tick(label, false)}, `${label} ×`)
  }
  function tick(label, on) {
    ticked[on ? "add" : "delete"](label)
    filtering = true
    showTicks()
  }
  function reset() {
    ticked.clear()
    wanted.value = ""
    showTicks()
  }
  model.on("found", () => {
    const {way: name, query, matches, count} = model.found
    if (name != way.value || query != wanted.value) return
    offers.replaceChildren()
    for (const [value, title] of matches) {
      const line = add(offers, "label", {title: title || value})
      add(line, "input", {type: "checkbox", value, onchange: ({target}) => tick(value, target.checked)})
      line.append(value)
    }
    if (count > matches.length) add(offers, "small", "", `${(count - matches.length).toLocaleString("en")} more: type to find them`)
    if (!count) add(offers, "small", "", "No label holds this text")
    showTicks()
  })
  wanted.oninput = () => { filtering = false; search() }

  // The text and the ticks stay until the server has taken them.
  function select() {
    const typed = (filtering && ticked.size ? wanted.value.replace(/[^,]*$/, "") : wanted.value).trim()
    if (ticked.size) send("select", way.value, [...ticked, ...typed ? [typed] : []])
    else if (typed) send("select", way.value, typed)
  }
  model.on("taken", () => { reset(); search() })
  entered(wanted, select)
  const acting = row()
  button(acting, "Select", select)
  const split = button(acting, "A group for each", () => send("split", way.value))
  complaint({model, el})
  way.onchange = () => {
    wanted.placeholder = model.ways[way.selectedIndex]?.[2] ?? ""
    split.disabled = !way.value
    offers.replaceChildren()
    reset()
    if (el.checkVisibility()) search()
  }
  follow(model, "ways", () => {
    way.replaceChildren(...model.ways.map(([name, title]) => new Option(title, name)))
    way.onchange()
  })
  // The list is asked for when the panel is unfolded.
  new IntersectionObserver(() => { if (el.checkVisibility()) search() }).observe(el)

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
