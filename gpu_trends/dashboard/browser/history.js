// Back, Forward and Ctrl-Z. All that follows from one gesture, such as a drag, is one step.
import {follow} from "./dom.js"

const WHEEL_PAUSE = 500  // milliseconds without scrolling that end a step

// A served page keeps its steps in the browser's history, and in its address.
function inAddress(arrive, signal) {
  addEventListener("popstate", ({state}) => state && arrive(state), {signal})
  return {
    write(step, isNew) {
      const token = new URLSearchParams(location.search).get("token")  // if it could not be stored
      const query = [token && `token=${encodeURIComponent(token)}`, !step.upload && step.query]
      const address = query.some(Boolean) ? `?${query.filter(Boolean).join("&")}` : location.pathname
      history[isNew ? "pushState" : "replaceState"](step, "", address)
    },
    go: (way) => history.go(way),
    first: history.state?.depth ?? 0,
  }
}

// In a notebook, those are Jupyter's.
function inMemory(arrive) {
  const steps = []
  return {write(step) { steps[step.depth] = step }, go: (_, depth) => arrive(steps[depth]), first: 0}
}

// Calls `begin` whenever a gesture does.
function gestures(begin, signal) {
  let pressed = false, typed = false, scrolledAt = -Infinity
  const listen = (type, handle) => addEventListener(type, handle, {capture: true, passive: true, signal})
  listen("pointerdown", () => { pressed = true; begin() })
  for (const type of ["pointerup", "pointercancel"]) listen(type, () => { pressed = false })
  listen("keydown", (event) => { typed = true; if (!pressed && !event.repeat) begin() })
  listen("keyup", () => { typed = false })
  listen("input", () => pressed || typed || begin())
  listen("wheel", ({timeStamp}) => {
    if (timeStamp - scrolledAt > WHEEL_PAUSE) begin()
    scrolledAt = timeStamp
  })
}

export function remember(model, page, signal) {
  const steps = (model.served ? inAddress : inMemory)(arrive, signal)
  let depth = steps.first, deepest = depth, turn = 0
  let begun = false, shown = false  // a gesture, and the step at `depth`

  function arrive(step) {
    depth = step.depth
    deepest = Math.max(deepest, depth)
    begun = shown = false
    model.send_msg(["revisit", step, ++turn])
  }

  gestures(() => { begun = true }, signal)
  follow(model, "entry", () => {
    const {entry} = model
    if (!(entry.turn >= turn)) return  // it is of a step that has been left since
    const isNew = begun && shown
    if (isNew) { deepest = ++depth; begun = false }
    steps.write({...entry, depth}, isNew)
    turn = entry.turn
    shown = true
  })

  // Text that is still being typed has the browser's own undo.
  let typing = false
  const keys = model.served ? window : page
  keys.addEventListener("input", (event) => { typing = event.inputType != null }, {signal})
  keys.addEventListener("pointerdown", () => { typing = false }, {capture: true, signal})
  keys.addEventListener("keydown", (event) => {
    if (["Enter", "Tab", "Escape"].includes(event.key)) typing = false
    const way = {z: event.shiftKey ? 1 : -1, y: event.ctrlKey && 1}[event.key?.toLowerCase()]
    if (!way || typing || event.altKey || !(event.ctrlKey || event.metaKey)) return
    event.preventDefault()
    begun = false
    if (0 <= depth + way && depth + way <= deepest) steps.go(way, depth += way)
  }, {capture: true, signal})
}
