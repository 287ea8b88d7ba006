// A pointer that the keyboard moves over a plot, so that every gesture of the mouse has its keys.
import {add, clamp} from "./dom.js"

const HELP = "Arrows move, with Shift by a pixel. Enter clicks. Space starts and ends a drag."
const ZOOM = " + and − zoom, and 0 resets."
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}
const STEP = 10  // pixels
const WHEEL = {"+": -200, "=": -200, "-": 200}

function elementAt(x, y) {
  let found = document.elementFromPoint(x, y)
  for (let inner; (inner = found?.shadowRoot?.elementFromPoint(x, y)) && inner != found;) found = inner
  return found
}

// The pointer keeps within `area`, which takes the focus. Only what can zoom has a `reset`.
export function steer(area, label, reset) {
  const pad = add(area, "div", {className: "gt-keys", tabIndex: 0, role: "application", ariaLabel: label})
  const cross = add(pad, "i"), help = add(pad, "span", "", HELP + (reset ? ZOOM : ""))
  pad.ariaDescription = help.textContent
  let shares = [0.5, 0.5], held = null, over = null

  function send(type, more = {}) {
    const {x, y, width, height} = pad.getBoundingClientRect()
    const [clientX, clientY] = [x + shares[0] * (width - 1), y + shares[1] * (height - 1)]
    const init = {clientX, clientY, bubbles: true, composed: true, cancelable: true, ...more}
    const pointer = {pointerType: "mouse", isPrimary: true, buttons: held ? 1 : 0}
    over = held?.isConnected ? held : elementAt(clientX, clientY)
    if (!over) return
    over.setPointerCapture = () => {}  // which Bokeh calls, and only a real pointer allows
    over.dispatchEvent(type == "wheel" ? new WheelEvent(type, init) : new PointerEvent(type, {...pointer, ...init}))
    delete over.setPointerCapture
  }
  function press(modifiers) {
    send("pointerdown", {...modifiers, buttons: 1})
    held = over
  }
  function release(type, modifiers) {
    if (held) send(type, {...modifiers, buttons: 0})
    held = null
  }

  pad.onkeydown = (event) => {
    const {key, shiftKey, ctrlKey, metaKey} = event, modifiers = {shiftKey, ctrlKey, metaKey}
    if (event.altKey || (ctrlKey || metaKey) && key != "Enter") return  // the browser's own
    if (key in ARROWS) {
      const lengths = [pad.clientWidth, pad.clientHeight], step = shiftKey ? 1 : STEP
      shares = shares.map((share, k) => clamp(share + ARROWS[key][k] * step / lengths[k], 0, 1))
      Object.assign(cross.style, {left: `${100 * shares[0]}%`, top: `${100 * shares[1]}%`})
      send("pointermove")
    }
    else if (key == "Enter") { if (!held) press(modifiers); release("pointerup", modifiers) }
    else if (key == " ") held ? release("pointerup", modifiers) : press(modifiers)
    else if (key == "Escape") release("pointercancel")
    else if (reset && key in WHEEL) send("wheel", {deltaY: WHEEL[key]})
    else if (reset && key == "0") reset()
    else return
    event.preventDefault()
    pad.classList.toggle("held", held != null)
  }
  pad.onblur = () => {
    release("pointercancel")
    pad.classList.remove("held")
    if (over) send("pointerleave")
  }
}
