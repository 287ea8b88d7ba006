// The reason why a control refused what it was given.
import {add, follow} from "./dom.js"

export function render({model, el}) {
  const line = add(el, "div", {className: "gt-error", role: "alert"})
  follow(model, "error", () => {
    line.textContent = model.error
    line.hidden = !model.error
    if (model.error) line.scrollIntoView({block: "nearest"})
  })
}

// Sends what is typed into a box, and writes `text()` into it whenever the server has answered.
export function typing(model, box, name, text) {
  box.onchange = () => model.send_msg(box.validity.badInput ? "That" : box.value)
  follow(model, [name, "turn"], () => { box.value = text() })
}
