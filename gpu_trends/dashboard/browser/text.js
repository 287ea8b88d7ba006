import {follow} from "./dom.js"

export function render({model, el}) {
  follow(model, "text", () => { el.textContent = model.text })
}
