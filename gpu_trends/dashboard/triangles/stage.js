// Draws the key, the marks and the tooltip around and over the figures, so that a moving pointer
// repaints neither. dates.js, hover.js and gestures.js come before this.

function add(parent, tag, className = "", content = "") {
  const element = Object.assign(document.createElement(tag), {className, textContent: content})
  parent.append(element)
  return element
}

function shape(parent, tag, className, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag)
  for (const [name, value] of Object.entries({class: className, ...attributes}))
    element.setAttribute(name, value)
  parent.append(element)
  return element
}

// A figure with a sheet over its frame.
function makePane(model, view, parent, name, redraw) {
  const holder = add(parent, "div", name), figure = view.model.data[name]
  add(holder, "div", "figure").append(model.get_child(name))
  const sheet = shape(holder, "svg", `gt-${name}`)
  const {x_range, y_range} = figure
  let painter = null
  const pane = {
    sheet,
    holder,
    size: [1, 1],
    box: () => [x_range.start, x_range.end, y_range.start, y_range.end],
    show([left, right, bottom, top]) {
      x_range.setv({start: left, end: right})
      y_range.setv({start: bottom, end: top})
    },
    point(event, [left, right, bottom, top] = pane.box()) {
      const {x, y, width, height} = sheet.getBoundingClientRect()
      return [left + (event.x - x) / width * (right - left), top - (event.y - y) / height * (top - bottom)]
    },
    pixel([x, y]) {
      const [left, right, bottom, top] = pane.box()
      return [(x - left) / (right - left) * pane.size[0], (top - y) / (top - bottom) * pane.size[1]]
    },
    line: (className, points) =>
      shape(sheet, "polyline", className, {points: points.map(pane.pixel).join(" ")}),
    rectangle(className, [left, right, bottom = pane.box()[2], top = pane.box()[3]]) {
      const [x, y] = pane.pixel([left, top]), [x1, y1] = pane.pixel([right, bottom])
      shape(sheet, "rect", className, {x, y, width: Math.max(x1 - x, 1), height: y1 - y})
    },
  }
  function fit() {
    const {left, top, width, height} = painter.frame.bbox
    if (!width || !height) return  // behind another tab
    sheet.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`
    pane.size = [width, height]
    redraw()
  }
  model.on("after_layout", () => {
    const found = view.child_views.find((child) => child.model == figure)
    if (!found || found == painter) return
    painter = found
    painter.repainted.connect(fit)
    fit()
  })
  return pane
}

function drawKey(header, {title, remarks, legend, colors, ticks, label}) {
  header.replaceChildren()
  if (!title) return
  const words = add(header, "div", "words")
  add(words, "div", "gt-heading", title).title = title
  add(words, "div", "gt-remarks", remarks)
  const small = add(words, "div", "legend")
  for (const [name, color] of legend) {
    const entry = add(small, "span", "gt-entry")
    add(entry, "i").style.background = color
    entry.append(name)
    entry.title = name
  }
  const bar = add(header, "div", "gt-bar"), share = 100 / colors.length
  add(bar, "div", "label", label)
  const stops = colors.map((color, k) => `${color} ${k * share}% ${(k + 1) * share}%`)
  add(bar, "div", "ramp").style.background = `linear-gradient(to right, ${stops})`
  for (const [at, name] of ticks) add(bar, "span", "", name).style.left = `${100 * at}%`
}

export function render({model, view, el}) {
  const header = add(el, "header")
  const [above, beneath] = ["above", "beneath"].map((name) => makePane(model, view, el, name, draw))
  const whole = add(above.holder, "button", "gt-whole", "Whole triangle")
  const tip = add(above.holder, "table", "gt-tip")
  let sketched = null

  function interval(name, {span, legs}) {
    above.line("casing", legs)
    above.line(`${name} legs`, legs)
    const [cx, cy] = above.pixel(legs[1])
    shape(above.sheet, "circle", `${name} dot`, {cx, cy, r: 4})
    beneath.rectangle(`${name} band`, span)
  }

  function draw() {
    const {outline, chosen, borders = [], words = [], avoided = [], notable = []} = model.marks
    above.sheet.replaceChildren()
    beneath.sheet.replaceChildren()
    if (!outline) return
    above.line("outline", [...outline, outline[0]])
    for (const span of avoided) beneath.rectangle("gt-avoided", span)
    for (const name of ["casing", "border"]) for (const line of borders) above.line(name, line)
    for (const [across, up, name] of words) {
      const [x, y] = above.pixel([across, up])
      shape(above.sheet, "text", "gt-zone", {x, y}).textContent = name
    }
    for (const [across, up, name] of notable) {
      const [x, y] = above.pixel([across, up])
      shape(above.sheet, "circle", "notable", {cx: x, cy: y, r: 3.5})
      const place = {x: Math.min(Math.max(x, 45), above.size[0] - 45), y: y + (y < 30 ? 14 : -13)}
      if (x > -1 && x < above.size[0] + 1) shape(above.sheet, "text", "gt-notable", place).textContent = name
    }
    if (chosen) interval("gt-chosen", chosen)
    if (model.pointer && model.tip.span) interval("gt-hovered", model.tip)
    if (sketched) sketched[0].rectangle("sketch", sketched[1].slice(0, sketched[0] == above ? 4 : 2))
    if (above.size.some((n, k) => n > 1 && Math.abs(n / model.size[k] - 1) > 0.15))
      model.size = above.size.map(Math.round)
  }

  const {moving} = gestures(model, above, beneath, (pane, box) => {
    sketched = pane && [pane, box]
    draw()
  })
  function look() {
    whole.hidden = !model.zoom
    if (model.home.length && !moving()) above.show(model.zoom ?? model.home)
  }
  whole.onclick = () => { model.zoom = null }

  function tell() {
    tip.replaceChildren()
    tip.hidden = !(model.pointer && model.tip.lines)
    for (const [label, value, form] of model.tip.lines ?? []) {
      const row = add(tip, "tr")
      add(row, "th", "", label)
      add(row, "td", "", text(Number(value), form))
    }
    draw()
  }
  above.sheet.addEventListener("pointermove", (event) => {
    const host = above.holder.getBoundingClientRect(), x = event.x - host.x, y = event.y - host.y
    const flip = x > host.width - 280, low = y > 130
    tip.style.cssText = `left: ${x + (flip ? -16 : 16)}px; top: ${y + (low ? -10 : 10)}px;
      translate: ${flip ? -100 : 0}% ${low ? -100 : 0}%`
  })

  const follow = (name, action) => { model.on(name, action); action() }
  follow("key", () => drawKey(header, model.key))
  follow("marks", draw)
  follow("home", look)
  follow("zoom", look)
  follow("tip", tell)
  model.on("pointer", () => model.pointer || tell())
}
