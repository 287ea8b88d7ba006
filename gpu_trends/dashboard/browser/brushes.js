// The plot with boxes and a start line, which the pointer draws, moves and stretches.
import {add, clamp, follow, place, track} from "./dom.js"
import {mount} from "./plot.js"

const EDGE = 5  // pixels within which a box is taken by its edge, and a drag is still a click
const NAMES = {all: "all", any: "any", deselect: "deselect", interval: ""}

const sorted = ([a, b, low, high]) =>
  [Math.min(a, b), Math.max(a, b), Math.min(low, high), Math.max(low, high)]

function merged(intervals) {
  const apart = []
  for (const [low, high] of [...intervals].sort((p, q) => p[0] - q[0])) {
    const last = apart.at(-1)
    if (last && low < last[1]) last[1] = Math.max(last[1], high)
    else apart.push([low, high])
  }
  return apart
}

function brushes(model, sheet, plane) {
  const start = add(sheet, "div", {className: "gt-start", title: "Drag to find trends from a later time"})
  add(start, "span", "", "start")
  const shelf = add(sheet, "div")
  let boxes = [], held = null, startAt = null

  function put(element, [a, b, low, high]) {
    const [left] = plane.box(), [dx] = plane.pixel(), top = plane.depth(high)
    place(element, [(a - left) / dx, top, (b - a) / dx, plane.depth(low) - top])
  }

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
    if (held) return
    boxes = []
    shelf.replaceChildren()
    for (const [mode, ...box] of model.brushes) addBox(mode, box)
    for (const ends of model.intervals) addBox("interval", [0, 0, ...ends])
    arrange()
  }

  function arrange() {
    const [first, last] = model.times, [left, , bottom, top] = plane.box()
    const x = startAt ?? (model.start > first && model.start <= last ? model.start ?? first : first)
    put(start, [x, x, bottom, top])
    for (const {kind, box, element} of boxes) {
      const ends = sorted(box)
      put(element, kind == "interval" ? [x, x + 16 * plane.pixel()[0], ...ends.slice(2)] : ends)
      // The tag, with its ×, stays in sight while any of the box is.
      const hidden = (side, room) => Math.max(room - parseFloat(element.style[side]), 0)
      const down = ends[2] < top ? hidden("top", kind == "interval" ? 0 : 16) : 0
      const across = kind != "interval" && ends[1] > left ? hidden("left", 0) : 0
      element.firstChild.style.translate = `${across}px ${down}px`
    }
  }

  const tidied = (box) => plane.tidied(sorted(box))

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

  sheet.onpointerdown = (down) => {
    if (down.button || down.target.closest("button")) return
    const from = plane.point(down), onStart = down.target.closest(".gt-start")
    let entry = taken(down, from), box = entry && sorted(entry.box), ends = entry && grip(entry, from)

    function move(event) {
      const right = event.x - down.x, up = down.y - event.y
      if (!held && Math.hypot(right, up) < EDGE) return
      if (!entry && !onStart) {
        box = [from[0], from[0], from[1], from[1]]
        ends = [false, true, false, true]
        entry = addBox(model.tool, box)
      }
      held = entry ?? start
      const shifted = (end, k) => k < 2 ? end + right * from[2] : plane.raised(end, up)
      if (entry) entry.box = box.map((end, k) => ends[k] ? shifted(end, k) : end)
      else model.start = startAt = clamp(plane.point(event)[0], ...model.times)  // the trends follow
      arrange()
    }
    track(sheet, down, move, (_, meant) => {
      const moved = held
      held = startAt = null
      if (moved && entry && meant) commit(entry.kind)
      else rebuild()
    })
  }
  sheet.onpointermove = (event) => {
    const {entry} = event.target, at = plane.point(event)
    if (entry) entry.element.style.cursor = taken(event, at) ? cursor(grip(entry, at)) : ""
  }

  follow(model, "tool", () => { sheet.dataset.tool = model.tool })
  model.on(["start", "times"], arrange)
  model.on(["brushes", "intervals"], rebuild)
  rebuild()
  return arrange
}

export const render = (context) => mount(context, (...parts) => brushes(context.model, ...parts))
