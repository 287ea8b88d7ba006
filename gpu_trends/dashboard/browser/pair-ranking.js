// The panel beside the matrix.
import {add, follow} from "./dom.js"

const LISTS = [["Closest pairs", "gt-closest", "shared samples"], ["Most distant", "gt-distant", "samples"]]

export function render({model, el}) {
  const caption = add(el, "p", "caption", "Where the lines of the graph lie")
  const map = add(el, "img", {className: "gt-map", alt: "Map"})
  follow(model, ["map", "lines"], () => {
    caption.hidden = map.hidden = !model.map
    if (model.map) Object.assign(map, {src: model.lines}).style.backgroundImage = `url(${model.map})`
  })

  const body = add(el, "div", "body")
  follow(model, "content", () => {
    const {measure, lists = [], remark = ""} = model.content
    body.replaceChildren()
    for (const [k, entries] of lists.entries()) {
      const [title, className, counted] = LISTS[k]
      add(body, "h4", "", title)
      add(body, "p", "", `By ${measure}. Grey: ${counted}.`)
      const list = add(body, "div", className)
      for (const [keys, names, value, count] of entries) {
        const line = add(list, "button", {className: "ranked", title: names.join("\n"), onclick: () => model.send_msg(["graph", keys])})
        const both = add(line, "span")
        for (const name of names) add(both, "div", "", name)
        add(line, "span", "", value)
        add(line, "span", "", count)
      }
    }
    add(body, "p", "", remark)
  })
}
