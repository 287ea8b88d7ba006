import {add, follow} from "./dom.js"

export function render({model, el}) {
  const chosen = add(el, "div", "gt-chosen"), orders = add(el, "div", "depths")
  for (const [order, label] of Object.entries({highest: "Highest", lowest: "Lowest"})) {
    const button = add(orders, "button", {onclick: () => { model.order = order }}, label)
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
    list.replaceChildren()
    for (const [k, [row, name, value, sure]] of (content.rows ?? []).entries()) {
      const onclick = () => model.send_msg(["cell", row])
      const button = add(add(list, "li", sure ? "" : "unsure"), "button", {onclick, title: name})
      for (const text of [k + 1, name, value]) add(button, "span", "", text)
    }
  })
}
