// A style sheet of the parent hides the panel while the parent has the attribute "closed".
import {add} from "./dom.js"

// The visitor's choice outlasts the reload that follows a lost connection.
function choices() {
  try { return sessionStorage } catch { return {} }  // in a frame that may store nothing
}

export function render({model, view, el}) {
  const button = add(el, "button", model.edge)
  add(button, "span", "", model.title)
  const chosen = choices(), key = `gpu-trends ${model.title}`
  function show(open) {
    view.parent.el.toggleAttribute("closed", !open)
    button.ariaExpanded = open
    button.title = button.ariaLabel = `${open ? "Hide" : "Show"} ${model.title.toLowerCase()}`
  }
  button.onclick = () => show(chosen[key] = button.ariaExpanded == "false")
  const page = view.root.el
  const observer = new ResizeObserver(() => show(JSON.parse(chosen[key] ?? page.clientWidth >= model.narrow)))
  observer.observe(page)
  model.on("remove", () => observer.disconnect())
  show(true)
}
