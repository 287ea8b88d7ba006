import {add} from "./dom.js"

export function render({model, el}) {
  add(el, "div", {className: "label", textContent: model.label})
  const row = add(el, "div", {className: "row"})
  const input = add(row, "input", {ariaLabel: model.label, placeholder: "Type part of a name"})
  const list = add(el, "div", {className: "matches", role: "listbox", hidden: true})
  let open = false, active = 0, entered = false

  const pick = (...what) => model.send_msg(what)
  for (const [textContent, ariaLabel, step] of [["‹", "Previous", -1], ["›", "Next", 1]])
    add(row, "button", {textContent, ariaLabel, title: ariaLabel, onclick: () => pick("step", step)})

  function choose(match) {
    if (match) pick("row", match[0])
    input.blur()
  }
  function draw() {
    const {query, matches = [], count: all} = model.found
    list.hidden = !open || query != input.value
    if (!open) input.value = model.current
    if (list.hidden) return
    if (entered) return choose(matches[active])
    list.replaceChildren()
    matches.forEach((match, k) => add(list, "div", {
      role: "option", textContent: match[1], ariaSelected: k == active,
      onmousedown: (event) => { event.preventDefault(); choose(match) },
    }))
    const rest = all > matches.length ? `${(all - matches.length).toLocaleString("en")} more: keep typing` : ""
    if (rest || !matches.length) add(list, "small", {textContent: rest || "No series has such a name"})
  }
  input.oninput = () => { active = 0; pick("search", input.value); draw() }
  input.onfocus = () => { open = true; entered = false; input.value = ""; input.oninput() }
  input.onblur = () => { open = false; draw() }
  input.onkeydown = (event) => {
    const step = {ArrowDown: 1, ArrowUp: -1}[event.key] ?? 0, n = model.found.matches?.length
    if (step && n) active = (active + step + n) % n
    entered = event.key == "Enter"  // it takes effect once the server has answered
    if (event.key == "Escape") input.blur()
    else if (step || entered) draw()
  }
  model.on("found", draw)
  model.on("current", draw)
  draw()
}
