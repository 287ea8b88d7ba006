// Fills a Bokeh figure's sources, keeps its ranges and the zoom equal, and reports the pointer.
import {add, follow, modeOf, place, tidy, waitFor} from "./dom.js"
import {steer} from "./keyboard.js"
import {paced} from "./pacing.js"
import {unpack} from "./wire.js"

const CHANNELS = ["main", "behind", "selected", "chosen", "pointed"]
const CLICK = 4  // pixels, under which a drag is a click
const PATIENCE = 1000  // milliseconds

// The view that paints the figure, once the page has it.
async function painterOf(view) {
  for (let tries = 0; tries < 600; tries++) {
    const found = view.parent.child_views[0]
    if (found?.frame) return found
    await new Promise(requestAnimationFrame)
  }
}

// The plane of the data. A box in it is a left, a right, a bottom and a top.
function planeOf(painter) {
  const {x_range: x, y_range: y} = painter.model
  const isLog = () => painter.model.y_scale.type == "LogScale"
  const flat = (value) => isLog() ? Math.log(Math.max(value, 1e-6 * y.start)) : value
  const step = () => (flat(y.end) - flat(y.start)) / painter.frame.bbox.height
  const plane = {
    box: () => [x.start, x.end, y.start, y.end],
    // A pixel's width, and its height at some y.
    pixel: (value = y.end) => [(x.end - x.start) / painter.frame.bbox.width, step() * (isLog() ? Math.abs(value) : 1)],
    // The size of a pixel at each of a box's four numbers.
    pixels: (box) => box.map((end, k) => plane.pixel(end)[k >> 1]),
    depth: (value) => (flat(y.end) - flat(value)) / step(),  // in pixels from the top
    raised: (value, pixels) => isLog() ? value * Math.exp(pixels * step()) : value + pixels * step(),
    // An x, a y, and a pixel's width and height.
    point(event) {
      const canvas = painter.el.getBoundingClientRect(), {left, top} = painter.frame.bbox
      const value = plane.raised(y.end, canvas.y + top - event.y), [dx, dy] = plane.pixel(value)
      return [x.start + (event.x - canvas.x - left) * dx, value, dx, dy]
    },
    holds: ([a, b]) => x.start <= a && a <= x.end && y.start <= b && b <= y.end,
    tidied: (box) => box.map((end, k) => end && tidy(end, plane.pixels(box)[k])),
    show([left, right, bottom, top]) {
      x.setv({start: left, end: right})
      y.setv({start: bottom, end: top})
    },
  }
  return plane
}

function fill(figure, layers) {
  const {ndarray} = window.Bokeh.require("core/util/ndarray")
  for (const [name, columns] of Object.entries(layers)) {
    if (columns.image)
      columns.image = columns.image.map((pixels) => ndarray(pixels, {dtype: "uint32", shape: pixels.shape}))
    const source = figure.renderers.find((each) => each.name == `${figure.name} ${name}`).data_source
    if (columns.x.length || source.get_length()) source.data = columns  // or it is painted for nothing
  }
}

// Bokeh's tools move the ranges. Once they rest, that is the zoom.
function zooming(model, painter, plane, host, signal) {
  const figure = painter.model, ranges = [figure.x_range, figure.y_range]
  const tool = (type) => figure.toolbar.tools.find((each) => each.type == type)
  let held = false, dragged = false, resting = null, ours = false, grounded = false

  function look() {
    if (dragged || resting || !model.home.length) return
    ours = true
    if (model.least != null) ranges.forEach((range, k) => {
      range.setv({bounds: model.home.slice(2 * k, 2 * k + 2), min_interval: model.least})
    })
    plane.show(model.zoom ?? model.home)
    ours = false
  }

  function report() {
    grounded = false
    const box = plane.box(), pixels = plane.pixels(box), from = model.zoom ?? model.home
    const isAt = (other) => box.every((end, k) => Math.abs(end - other[k]) < pixels[k] / 2)
    if (!isAt(from)) model.zoom = isAt(model.home) ? null : plane.tidied(box)
    look()
  }

  function moved() {
    const [left, right, bottom, top] = plane.box()
    if (grounded && bottom > 0) plane.show([left, right, 0, top - bottom])
    dragged = held && !ours || dragged
    if (ours || held || resting) return
    resting = new Promise((done) => setTimeout(done)).then(() => { resting = null; report() })
    waitFor(resting)
  }

  for (const range of ranges) range.change.connect(moved)
  const early = {capture: true, signal}
  host.addEventListener("pointerdown", (event) => {
    held = true
    if (model.drags == "zoom") tool(event.shiftKey || !model.zoom ? "BoxZoomTool" : "PanTool").active = true
  }, early)
  for (const type of ["pointerup", "pointercancel"])
    addEventListener(type, () => {
      const was = dragged
      held = dragged = false
      if (was) moved()
    }, early)
  host.addEventListener("wheel", (event) => {
    const [, , bottom, top] = plane.box(), wheel = tool("WheelZoomTool")
    // Until the pointer moves. Bokeh would place a tooltip anew for each frame, which doubles its time.
    if (wheel) for (const view of painter.tool_views.values()) if (view.model.type == "HoverTool") view._move_exit?.()
    if (wheel) wheel.dimensions = event.shiftKey ? "width" : "both"
    // Near the base of a triangle the pointer means the base, or single samples would slip away.
    grounded = model.least != null && bottom == 0 && plane.point(event)[1] < 0.12 * top
  }, early)
  model.on(["home", "zoom", "least"], () => signal.aborted || look())
  look()
}

function pointing(model, plane, host, tip, signal) {
  let down = null, inside = false
  const pace = paced((message) => {
    model.send_msg(message)
    waitFor(Promise.resolve())  // or the page could count as settled by an earlier answer
  }, PATIENCE)
  model.on("followed", pace.answered)
  const leave = () => { if (inside) pace.soon(["leave"]); inside = false }
  const onButton = (event) => event.composedPath().some((each) => each.tagName == "BUTTON")
  const listen = (type, handle) => host.addEventListener(type, handle, {capture: true, signal})

  listen("pointerdown", (event) => {
    down = !event.button && !onButton(event) && plane.holds(plane.point(event)) ? event : null
  })
  addEventListener("pointerup", (event) => {
    if (!down) return
    const [from, to] = [down, event].map(plane.point)
    const still = Math.hypot(event.x - down.x, event.y - down.y) <= CLICK
    down = null
    if (model.drags == "span") model.send_msg(["span", Math.min(from[0], to[0]), Math.max(from[0], to[0])])
    else if (still) model.send_msg(["click", ...from, modeOf(event)])
  }, {capture: true, signal})
  if (model.drags == "span") return
  host.addEventListener("pointerleave", leave, {signal})
  listen("pointermove", (event) => {
    const at = plane.point(event), box = host.getBoundingClientRect()
    if (event.buttons || onButton(event) || !plane.holds(at)) return leave()
    inside = true
    pace.soon(["point", ...at])
    const x = event.x - box.x, flip = x > box.width - 300
    tip.style.cssText = `left: ${x + (flip ? -14 : 14)}px; top: ${event.y - box.y - 10}px;
      translate: ${flip ? -100 : 0}% -100%`
  })
}

// `extend` may draw on the sheet, which lies over the figure's frame. What it returns is called
// whenever the figure has been painted.
export function mount({model, view, el}, extend = () => () => {}) {
  const sheet = add(el, "div", "sheet"), buttons = add(el, "div", "buttons"), tip = add(el, "div", "gt-tip")
  const stop = new AbortController(), {signal} = stop
  for (const [gesture, label] of Object.entries(model.buttons))
    add(buttons, "button", "", label).onclick = () => model.send_msg([gesture])
  add(buttons, "button", "gt-whole", "Reset zoom").onclick = () => { model.zoom = null }
  follow(model, "zoom", () => { buttons.hidden = !model.zoom })
  follow(model, "tip", () => {
    tip.replaceChildren()
    for (const line of model.tip) add(tip, "div", "", line)
  })
  model.on("remove", () => stop.abort())

  async function attach() {
    const painter = await painterOf(view)
    if (!painter) return
    const figure = painter.model, plane = planeOf(painter), host = view.parent.el
    // Bokeh would let overlaid layers run over the axes.
    for (const layer of figure.renderers)
      Object.defineProperty(painter.views.get_one(layer), "needs_clip", {value: true, configurable: true})
    zooming(model, painter, plane, host, signal)
    pointing(model, plane, host, tip, signal)
    steer(sheet, `Plot: ${figure.name}`, ["span", "none"].includes(model.drags) ? null : () => { model.zoom = null })
    const arrange = extend(sheet, plane)
    // The wheel is Bokeh's, also over what is drawn on the sheet.
    sheet.addEventListener("wheel", (event) => {
      event.preventDefault()
      painter.canvas_view.events_el.dispatchEvent(new WheelEvent("wheel", event))
    }, {passive: false})

    follow(model, "home", () => { host.style.opacity = model.home.length ? "" : 0 })

    let measured = [0, 0]
    function fit() {
      const {left, top, width, height} = painter.frame.bbox, outer = painter.bbox
      if (!width || !height) return  // behind another tab
      const box = [left, top, width, height], where = box.join()
      if (painter.el.dataset.attached != where) {  // or the browser works out all styles again
        place(sheet, box)
        // In the middle, since a legend may have either corner.
        Object.assign(buttons.style, {top: `${top + 2}px`, left: `${left + width / 2}px`})
        painter.el.dataset.attached = where
      }
      // Only the page's own size counts, or longer tick labels would have all drawn twice.
      if ([outer.width, outer.height].some((length, k) => Math.abs(length - measured[k]) > 0.03 * length)) {
        measured = [outer.width, outer.height]
        model.room = [width, height].map(Math.round)
      }
      model.ready = true  // after its size, for which the server may be waiting
      arrange()
    }
    painter.repainted.connect(fit)
    // A new label on a colour bar would have Bokeh lay the whole page out, which no figure affects.
    if (painter._compute_layout) painter.compute_layout = () => {
      painter.update_bbox()
      painter._compute_layout()
      painter.pause()  // for the next line to undo, and not the pause of a picture on its way
      painter.after_layout()
    }
    // Bokeh misses a change of size that it notes while measuring a parent whose own is unchanged.
    const watcher = new ResizeObserver(() => {
      const laid = painter.layout.bbox, {width, height} = painter.bbox
      if (laid.width != width || laid.height != height) painter.compute_layout()
    })
    watcher.observe(painter.el)
    signal.addEventListener("abort", () => watcher.disconnect())
    for (const channel of CHANNELS) follow(model, channel, () => {
      if (!model[channel]) return
      const layers = unpack(model[channel])  // while the frame is yet to begin
      painter.pause()  // or new axes and colour bars would be painted around the old picture first
      // Glyphs take new data in several microtasks, and fail if a layout paints them meanwhile, as
      // the rest of this message may. Nothing comes between these two, and both are in one frame.
      requestAnimationFrame(() => fill(figure, layers))
      waitFor(new Promise(requestAnimationFrame).then(() => {
        painter.unpause(true)
        painter.invalidate_dataranges = false  // no range follows the data
        // Both paint only what has changed. Each of Bokeh's checks of the layout measures all labels,
        // and takes longer than painting the pointer's marks.
        channel == "pointed" ? painter.paint() : painter.repaint()
      }))
    })
    if (painter.has_finished()) fit()
  }
  waitFor(attach())
}

export const render = (context) => mount(context)
