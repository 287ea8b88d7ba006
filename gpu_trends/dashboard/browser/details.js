import {add, modeOf} from "./dom.js"

const DEPTHS = {front: "To front", back: "To back", dim: "Dim"}

function draw(parent, tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  parent.append(element)
  return element
}

function degrees(x, digits, positive, negative) {
  return `${+Math.abs(x).toFixed(digits)}°${x < 0 ? negative : positive}`
}

function map(parent, {url, box, view, coast}, caption) {
  const rectangle = ([west, east, south, north]) =>
    ({x: west, y: -north, width: east - west, height: north - south})
  const frame = rectangle(view), preserveAspectRatio = "none"
  const svg = draw(parent, "svg",
    {class: "gt-map", viewBox: Object.values(frame).join(" "), preserveAspectRatio})
  const squeeze = Math.max(Math.cos((view[2] + view[3]) * Math.PI / 360), 0.5)
  svg.style.aspectRatio = Math.min(Math.max(frame.width * squeeze / frame.height, 1), 4)
  draw(svg, "image", {href: url, preserveAspectRatio, ...rectangle(box)})
  draw(svg, "path", {d: coast})
  if (caption) return add(parent, "p", "", caption)
  const digits = frame.width > 10 ? 0 : 2
  const lon = box.slice(0, 2).map((x) => degrees(x > 180 ? x - 360 : x, digits, "E", "W"))
  const lat = box.slice(2).map((y) => degrees(Math.min(Math.max(y, -90), 90), digits, "N", "S"))
  const across = box[1] - box[0] > 355 ? "all longitudes" : lon.join(" to ")
  add(parent, "p", "", `${lat.join(" to ")}, ${across}`)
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
    for (const [caption, each] of model.tips) map(body, each, caption)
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
    if (content.map && (content.selected || !model.tips.length)) map(body, content.map)
    add(body, "h4", "", "Members")
    const list = add(body, "ul", "gt-members")
    for (const [k, name] of content.names.entries()) {
      const rest = name.slice(content.shared).replaceAll(/(lat|lon)(g?itude)=/g, "$1 ")
      const onclick = (event) => model.send_msg(["member", content.rows[k], modeOf(event)])
      add(add(list, "li", {title: name}), "button", {onclick, tabIndex: k < 20 ? 0 : -1}, (content.shared ? "… " : "") + rest)
    }
    add(list, "p", "", content.more)
  }

  model.on(["content", "tips"], fill)
  model.on("trend", head)
  fill()
}
