import {render as complaint, typing} from "./complaint.js"
import {add, follow} from "./dom.js"

export function render({model, el}) {
  add(el, "div", "label", model.label)
  const kind = model.step == null ? {} : {type: "number", step: model.step || "any"}
  const {placeholder} = model, ariaLabel = model.label || placeholder
  typing(model, add(add(el, "div", "row"), "input", {ariaLabel, placeholder, ...kind}), "text", () => model.text)
  const remark = add(el, "div", "label")
  follow(model, "remark", () => { remark.textContent = model.remark })
  complaint({model, el})
}
