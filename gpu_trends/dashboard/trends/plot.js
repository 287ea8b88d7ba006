// Fills the figure's sources, and keeps the images and the sheet over it in place.

function add(parent, tag, className, text = "") {
  const element = Object.assign(document.createElement(tag), {className, textContent: text})
  parent.append(element)
  return element
}

function unpack({points, lengths, ...columns}) {
  const text = atob(points), bytes = new Uint8Array(text.length)
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
  const numbers = new Float64Array(bytes.buffer), xs = [], ys = []
  let at = 0
  for (const length of lengths) {
    xs.push(Float64Array.from({length}, (_, i) => numbers[at + 2 * i]))
    ys.push(Float64Array.from({length}, (_, i) => numbers[at + 2 * i + 1]))
    at += 2 * length
  }
  return {xs, ys, ...columns}
}

export function render({model, view, el}) {
  const under = add(el, "div", "frame gt-heatmap")
  add(el, "div", "figure").append(model.get_child("pane"))
  const over = add(el, "div", "frame gt-density")
  const sheet = add(el, "div", "frame gt-sheet")
  const tip = add(el, "div", "gt-tip")
  const figure = view.model.data.pane
  const sources = figure.renderers.map((renderer) => renderer.data_source)
  const [highlight, line, texts] = sources.splice(-3)
  let margin = 0, size = [1, 1]

  // The plane of the data. A box in it is two times and two values.
  const plane = {
    box: () => [figure.x_range.start, figure.x_range.end, figure.y_range.start, figure.y_range.end],
    pixel() {
      const [left, right, bottom, top] = plane.box()
      return [(right - left) / size[0], (top - bottom) / size[1]]
    },
    point(event) {
      const frame = sheet.getBoundingClientRect(), [left, , , top] = plane.box()
      const [dx, dy] = plane.pixel()
      return [left + (event.clientX - frame.x) * dx, top - (event.clientY - frame.y) * dy, dx, dy]
    },
    place(element, [a, b, low, high]) {
      const [left, , , top] = plane.box(), [dx, dy] = plane.pixel()
      Object.assign(element.style, {
        left: `${(a - left) / dx}px`, width: `${(b - a) / dx}px`,
        top: `${(top - high) / dy}px`, height: `${(high - low) / dy}px`,
      })
    },
    show([left, right, bottom, top]) {
      figure.x_range.setv({start: left, end: right})
      figure.y_range.setv({start: bottom, end: top})
      arrange()
    },
  }

  const images = [over, under].map((frame) => ({element: add(frame, "div", ""), wanted: null, box: null}))
  function picture(image, {url, box}) {
    image.wanted = url
    if (!url) return image.element.replaceChildren()
    // The old image stays, where it belongs, until the new one can be painted.
    const next = Object.assign(new Image(), {src: url})
    const loading = next.decode().then(() => {
      if (image.wanted != url) return
      image.box = box
      image.element.replaceChildren(next)
      arrange()
    }, () => {})
    window.gpuTrends?.waitFor(loading)
  }

  const handles = gestures(model, sheet, plane)
  function arrange() {
    for (const {element, box} of images) if (box) plane.place(element, box)
    handles.arrange()
  }

  function look() {
    if (handles.moving() || !model.home.length) return
    const [first, last, low, high] = model.home
    const room = Math.min(margin, 0.45 * size[0])
    plane.show(model.zoom ?? [first, last + (last - first) * room / (size[0] - room), low, high])
  }

  let painter = null
  model.on("after_layout", () => {
    const found = view.child_views[0]
    if (!found || found == painter) return
    painter = found
    painter.repainted.connect(fit)
    fit()
  })
  function fit() {
    const {left, top, width, height} = painter.frame.bbox
    if (!width || !height) return  // behind another tab
    for (const frame of [under, over, sheet])
      frame.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`
    if (width == size[0] && height == size[1]) return
    size = [width, height]
    look()
  }

  const follow = (name, draw) => { model.on(name, draw); draw() }
  follow("scene", () => {
    if (!model.scene) return
    const scene = JSON.parse(model.scene)
    scene.layers.forEach((layer, k) => { sources[k].data = unpack(layer) })
    texts.data = scene.texts
    picture(images[1], scene.heatmap)
    // Under a brush that is being worked on, the axis must hold still.
    if (!margin || !model.brushes.length) margin = scene.margin
    else margin = Math.max(margin, scene.margin)
    look()
  })
  follow("density", () => picture(images[0], model.density))
  follow("highlight", () => { if (model.highlight) highlight.data = unpack(JSON.parse(model.highlight)) })
  follow("line", () => { if (model.line) line.data = unpack(JSON.parse(model.line)) })
  follow("home", look)
  follow("zoom", look)

  for (const name of ["series_tip", "trend_tip"]) {
    const row = add(tip, "div", name)
    follow(name, () => { row.textContent = model[name] })
  }
  sheet.addEventListener("pointermove", (event) => {
    const host = sheet.parentElement.getBoundingClientRect()
    const x = event.clientX - host.x, flip = x > host.width - 300
    tip.style.cssText = `left: ${x + (flip ? -14 : 14)}px; top: ${event.clientY - host.y - 10}px;
      translate: ${flip ? -100 : 0}% -100%`
  })
}
