// Text from the data goes in through `textContent` only, so it is never markup.

function add(parent, tag, className = "", text = "") {
  const element = Object.assign(document.createElement(tag), {className, textContent: text})
  parent.append(element)
  return element
}

// A box is [left, top, width, height] in CSS pixels.
function place(element, [left, top, width, height]) {
  for (const [name, length] of Object.entries({left, top, width, height})) {
    element.style[name] = `${length}px`
  }
}

function holds([left, top, width, height], [x, y]) {
  return left <= x && x < left + width && top <= y && y < top + height
}

const clamp = (number, low, high) => Math.min(Math.max(number, low), high)

// Calls `move` until the pointer is let go, and then `end` with whether that was on purpose.
function follow(element, down, move, end) {
  const stop = new AbortController(), options = {signal: stop.signal}
  const finish = (event) => { stop.abort(); end(event, event.type == "pointerup") }
  element.setPointerCapture(down.pointerId)
  element.addEventListener("pointermove", move, options)
  element.addEventListener("pointerup", finish, options)
  element.addEventListener("pointercancel", finish, options)
  addEventListener("keydown", (event) => event.key == "Escape" && finish(event), options)
}
