import {add, follow} from "./dom.js"

export function render({model, el}) {
  const chosen = add(el, "div", "gt-chosen"), orders = add(el, "div", "depths")
  for (const [k, order] of ["highest", "lowest"].entries()) {
    const button = add(orders, "button", {onclick: () => { model.order = order }})
    follow(model, "content", () => { button.textContent = (model.content.orders ?? ["Highest", "Lowest"])[k] })
    follow(model, "order", () => { button.ariaPressed = model.order == order })
  }
  const summary = add(el, "p", "gt-summary"), units = add(el, "h4"), list = add(el, "ol", "gt-ranking")
  add(el, "p", "", "Grey: hatched on the map.")

  follow(model, "content", () => {
    const {content} = model
    chosen.replaceChildren()
    for (const [k, line] of (content.chosen ?? []).entries()) add(chosen, k ? "div" : "h3", "", line)
    summary.textContent = content.summary ?? ""
    units.textContent = content.units ?? ""
    // The rows stay, which is quicker to lay out, and keeps the keyboard's place among them.
    const rows = content.rows ?? []
    while (list.children.length > rows.length) list.lastChild.remove()
    while (list.children.length < rows.length) {
      const button = add(add(list, "li"), "button")
      for (const text of [list.children.length, "", ""]) add(button, "span", "", text)
    }
    for (const [k, [row, name, value, sure]] of rows.entries()) {
      const item = list.children[k], button = item.firstChild
      item.className = sure ? "" : "unsure"
      Object.assign(button, {onclick: () => model.send_msg(["cell", row]), title: name})
      for (const [at, text] of [name, value].entries()) button.children[at + 1].textContent = text
    }
  })
}
