// What all the scripts share.

// `properties` may be just a class. Text goes in as `textContent`, so it is never markup.
export function add(parent, tag, properties = {}, text = "") {
  const given = typeof properties == "string" ? {className: properties} : properties
  return parent.appendChild(Object.assign(document.createElement(tag), {textContent: text, ...given}))
}

// Calls `draw` now, and whenever a parameter changes.
export function follow(model, name, draw) {
  model.on(name, draw)
  draw()
}

// How a click selects. Without a key, the mode in the side bar says.
export const modeOf = (event) => event.altKey ? "subtract" : event.shiftKey || event.ctrlKey || event.metaKey ? "add" : ""

// The page does not count as painted until `promise` is settled. See header.js.
export const waitFor = (promise) => window.gpuTrends?.waitFor(promise)

// Without digits that are finer than a pixel, which would only lengthen the URL and the code.
export const tidy = (x, pixel) => +x.toFixed(clamp(Math.ceil(-Math.log10(pixel)), 0, 20))

// A box is [left, top, width, height] in CSS pixels.
export function place(element, [left, top, width, height]) {
  for (const [name, length] of Object.entries({left, top, width, height})) {
    element.style[name] = `${length}px`
  }
}

export function holds([left, top, width, height], [x, y]) {
  return left <= x && x < left + width && top <= y && y < top + height
}

export const clamp = (number, low, high) => Math.min(Math.max(number, low), high)

// Calls `move` until the pointer is let go, and then `end` with whether that was on purpose.
export function track(element, down, move, end) {
  const stop = new AbortController(), options = {signal: stop.signal}
  const finish = (event) => { stop.abort(); end(event, event.type == "pointerup") }
  if (down.isTrusted) element.setPointerCapture(down.pointerId)  // else it is keyboard.js's
  element.addEventListener("pointermove", move, options)
  element.addEventListener("pointerup", finish, options)
  element.addEventListener("pointercancel", finish, options)
  addEventListener("keydown", (event) => event.key == "Escape" && finish(event), options)
}
