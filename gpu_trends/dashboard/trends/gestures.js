// What the pointer does on the sheet over the plot. plot.js follows this in the same module.

const EDGE = 5  // pixels within which a box is taken by its edge, and a drag is still a click
const NAMES = {all: "all", any: "any", deselect: "deselect", interval: ""}

const sorted = ([a, b, low, high]) =>
  [Math.min(a, b), Math.max(a, b), Math.min(low, high), Math.max(low, high)]

// Without digits that are finer than a pixel, which would only lengthen the URL and the code.
const tidy = (x, pixel) => +x.toFixed(Math.min(Math.max(Math.ceil(-Math.log10(pixel)), 0), 20))

function merged(intervals) {
  const apart = []
  for (const [low, high] of [...intervals].sort((p, q) => p[0] - q[0])) {
    const last = apart.at(-1)
    if (last && low < last[1]) last[1] = Math.max(last[1], high)
    else apart.push([low, high])
  }
  return apart
}

function gestures(model, sheet, plane) {
  const start = add(sheet, "div", "gt-start")
  start.title = "Drag to find trends from a later time"
  add(start, "span", "", "start")
  const shelf = add(sheet, "div", "")
  const buttons = add(sheet, "div", "buttons")
  add(buttons, "button", "", "Use as time window").onclick = () => { model.framed += 1 }
  add(buttons, "button", "", "Reset zoom").onclick = () => { model.zoom = null }
  let boxes = [], drag = null, startAt = null, wheeling = null, resting = null, clicks = 0

  function addBox(kind, box) {
    const element = add(shelf, "div", `box gt-${kind == "interval" ? kind : "brush"} ${kind}`)
    const entry = element.entry = {kind, box, element}
    const remove = add(add(element, "span", "", NAMES[kind]), "button", "", "×")
    remove.title = remove.ariaLabel = "Delete"
    remove.onclick = () => { boxes = boxes.filter((other) => other != entry); commit(kind) }
    boxes.push(entry)
    return entry
  }

  function rebuild() {
    if (drag?.entry) return
    boxes = []
    shelf.replaceChildren()
    for (const [mode, ...box] of model.brushes) addBox(mode, box)
    for (const ends of model.intervals) addBox("interval", [0, 0, ...ends])
    arrange()
  }

  function arrange() {
    const [first, last] = model.home, [left, , bottom, top] = plane.box()
    const x = startAt ?? (model.start > first && model.start <= last ? model.start ?? first : first)
    plane.place(start, [x, x, bottom, top])
    for (const {kind, box, element} of boxes) {
      const ends = sorted(box)
      plane.place(element, kind == "interval" ? [x, x + 16 * plane.pixel()[0], ...ends.slice(2)] : ends)
      // The tag, with its ×, stays in sight while any of the box is.
      const hidden = (side, room) => Math.max(room - parseFloat(element.style[side]), 0)
      const down = ends[2] < top ? hidden("top", kind == "interval" ? 0 : 16) : 0
      const across = kind != "interval" && ends[1] > left ? hidden("left", 0) : 0
      element.firstChild.style.translate = `${across}px ${down}px`
    }
    buttons.hidden = !model.zoom
  }

  const tidied = (box) => sorted(box).map((x, k) => tidy(x, plane.pixel()[k >> 1]))

  function commit(kind) {
    const alike = boxes.filter((entry) => (entry.kind == "interval") == (kind == "interval"))
    if (kind == "interval") model.intervals = merged(alike.map(({box}) => tidied(box).slice(2)))
    else model.brushes = alike.map(({kind, box}) => [kind, ...tidied(box)])
    rebuild()
  }

  // Which of a box's four numbers follow the pointer: those of the edges under it, or else all.
  function grip({kind, box}, [x, y, dx, dy]) {
    const near = sorted(box).map((end, k) =>
      k < 2 ? kind != "interval" && Math.abs(x - end) < EDGE * dx : Math.abs(y - end) < EDGE * dy)
    return near.some(Boolean) ? near : [true, true, true, true]
  }

  // The box that a drag would move. Within one of another kind, a brush draws a new one.
  function taken({target}, at) {
    const {entry} = target
    if (!entry) return target.closest(".box")?.entry
    const draws = model.tool != "pan" && model.tool != entry.kind && grip(entry, at).every(Boolean)
    return draws ? undefined : entry
  }

  function cursor([left, right, bottom, top]) {
    if (left && right) return "move"
    return `${top ? "n" : bottom ? "s" : ""}${left ? "w" : right ? "e" : ""}-resize`
  }

  function point(at) {
    clearTimeout(resting)
    resting = setTimeout(() => { model.pointer = at }, at ? 10 : 0)
  }

  sheet.onpointerdown = (event) => {
    if (event.button || event.target.closest("button")) return
    const from = plane.point(event), entry = taken(event, from)
    const kind = entry ? "box" : event.target.closest(".gt-start") ? "start" : model.tool
    const box = entry ? sorted(entry.box) : plane.box()
    drag = {kind, entry, from, box, event, grip: entry && grip(entry, from), moved: false}
    sheet.setPointerCapture(event.pointerId)
  }

  sheet.onpointermove = (event) => {
    if (!drag) {
      const {entry} = event.target, at = plane.point(event)
      if (entry) entry.element.style.cursor = taken(event, at) ? cursor(grip(entry, at)) : ""
      return point(event.target.closest("button") ? null : at)
    }
    const right = event.clientX - drag.event.clientX, up = drag.event.clientY - event.clientY
    if (!drag.moved && Math.hypot(right, up) < EDGE) return
    if (!drag.moved && drag.kind in NAMES) {
      const [x, y] = drag.from
      drag.box = [x, x, y, y]
      drag.grip = [false, true, false, true]
      drag.entry = addBox(drag.kind, drag.box)
    }
    drag.moved = true
    point(null)
    const shift = [right * drag.from[2], up * drag.from[3]]
    if (drag.entry) drag.entry.box = drag.box.map((x, k) => x + drag.grip[k] * shift[k >> 1])
    else if (drag.kind == "pan") plane.show(drag.box.map((x, k) => x - shift[k >> 1]))
    else startAt = Math.min(Math.max(plane.point(event)[0], model.home[0]), model.home[1])
    if (drag.kind == "start") model.start = startAt  // the trends follow the line
    arrange()
  }

  sheet.onpointerup = sheet.onpointercancel = (event) => {
    if (!drag) return
    const {kind, entry, from, moved} = drag
    drag = startAt = null
    if (!moved && event.type == "pointerup") model.clicked = [...from, ++clicks]
    else if (entry) commit(entry.kind)
    else if (kind == "pan") model.zoom = tidied(plane.box())
    arrange()
  }

  sheet.onpointerleave = () => point(null)

  sheet.addEventListener("wheel", (event) => {
    event.preventDefault()
    const at = plane.point(event), turn = event.deltaY || event.deltaX
    const factor = Math.exp(Math.min(Math.max(turn * (event.deltaMode ? 0.05 : 0.002), -1), 1))
    const factors = [factor, event.shiftKey ? 1 : factor]
    const box = plane.box().map((x, k) => at[k >> 1] + (x - at[k >> 1]) * factors[k >> 1])
    const share = (box[1] - box[0]) / (model.home[1] - model.home[0])
    if (factor < 1 ? share < 1e-7 : share > 20) return
    plane.show(box)
    clearTimeout(wheeling)
    wheeling = setTimeout(() => { wheeling = null; model.zoom = tidied(plane.box()) }, 15)
  }, {passive: false})

  const choose = () => { sheet.dataset.tool = model.tool }
  model.on("tool", choose)
  model.on("start", arrange)
  model.on("brushes", rebuild)
  model.on("intervals", rebuild)
  choose()
  rebuild()
  return {arrange, moving: () => drag?.kind == "pan" && drag.moved || wheeling != null}
}
