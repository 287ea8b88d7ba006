// The key of the Trends tab. Its style sheet draws the marks.
import {add, follow} from "./dom.js"

export function render({model, el}) {
  const key = add(el, "div", "gt-key")
  follow(model, "entries", () => {
    key.replaceChildren()
    for (const [mark, meaning] of model.entries) add(key, "span", mark, meaning)
  })
}
