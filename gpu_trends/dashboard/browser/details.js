import {add, modeOf} from "./dom.js"

const DEPTHS = {front: "To front", back: "To back", dim: "Dim"}

function map(parent, cells, lines, caption) {
  if (caption) add(parent, "p", "caption", caption)
  add(parent, "img", {className: "gt-map", src: lines, alt: "Map"}).style.backgroundImage = `url(${cells})`
}

export function render({model, el}) {
  const title = add(el, "h3", ""), about = add(el, "p", ""), depths = add(el, "div", "depths")
  const body = add(el, "div", "body")
  const buttons = Object.entries(DEPTHS).map(([depth, label]) => {
    const button = add(depths, "button", "", label)
    button.title = "The trend and all that comes from it. Click again to undo."
    button.onclick = () => model.send_msg(["depth", depth])
    return [depth, button]
  })

  function head() {
    about.textContent = model.trend.span ?? model.content.hint ?? ""
    depths.hidden = !model.trend.span
    for (const [depth, button] of buttons) button.ariaPressed = model.trend.depth == depth
  }

  function fill() {
    const {content} = model
    head()
    if (!content.title) return
    title.textContent = content.title
    body.replaceChildren()
    for (const [caption, each] of model.tips) map(body, each, model.lines, caption)
    for (const [name, bars] of content.make_up) {
      add(body, "h4", "", name)
      for (const [label, count, share, labels] of bars) {
        const bar = add(body, "button", {className: "gt-share", disabled: !labels.length})
        bar.onclick = (event) => model.send_msg(["labels", name, labels, modeOf(event)])
        bar.style.setProperty("--share", `${100 * share}%`)
        add(bar, "span", "", label).title = label
        add(bar, "span", "", count)
      }
    }
    if (content.map && (content.selected || !model.tips.length)) map(body, content.map, model.lines)
    add(body, "h4", "", "Members")
    const list = add(body, "ul", "gt-members")
    for (const [k, name] of content.names.entries()) {
      const rest = name.slice(content.shared)
      const onclick = (event) => model.send_msg(["member", content.rows[k], modeOf(event)])
      add(add(list, "li", {title: name}), "button", {onclick, tabIndex: k < 20 ? 0 : -1}, (content.shared ? "… " : "") + rest)
    }
    add(list, "p", "", content.more)
  }

  model.on(["content", "tips", "lines"], fill)
  model.on("trend", head)
  fill()
}
