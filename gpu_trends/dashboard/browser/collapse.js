// A style sheet of the parent hides the panel while the parent has the attribute "closed".
import {add} from "./dom.js"

export function render({model, view, el}) {
  const button = add(el, "button", model.edge)
  add(button, "span", "", model.title)
  let chosen = false
  function show(open) {
    view.parent.el.toggleAttribute("closed", !open)
    button.ariaExpanded = open
    button.title = button.ariaLabel = `${open ? "Hide" : "Show"} ${model.title.toLowerCase()}`
  }
  button.onclick = () => { chosen = true; show(button.ariaExpanded == "false") }
  const page = view.root.el
  const observer = new ResizeObserver(() => chosen || show(page.clientWidth >= model.narrow))
  observer.observe(page)
  model.on("remove", () => observer.disconnect())
  show(true)
}
