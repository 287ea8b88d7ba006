// A style sheet of the parent hides the next element unless this one has the attribute "open".
import {add, follow} from "./dom.js"

export function render({model, view, el}) {
  if (!model.title) return follow(model, "opened", () => view.el.toggleAttribute("open", model.opened))
  const details = add(el, "details")
  details.open = view.el.hasAttribute("open")
  add(details, "summary", "", model.title).onclick = () => {
    if (view.el.toggleAttribute("open")) view.parent.el.scrollIntoView({block: "nearest"})
  }
}
