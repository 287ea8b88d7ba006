// Shows the frames that the server sends, and sends it the gestures.
import {tooltips} from "./board-tips.js"
import {add, holds, track, waitFor} from "./dom.js"
import {dragger} from "./dragging.js"
import {slider} from "./graph-sliders.js"
import {steer} from "./keyboard.js"
import {rearranged, transition} from "./motion.js"
import {blank, paint} from "./painting.js"
import {unpack} from "./wire.js"

export function render({model, el}) {
  const port = add(el, "div", "port"), page = add(port, "div", "gt-board")
  steer(page, "Plot: matrix")
  const canvas = add(page, "canvas", "gt-matrix"), over = add(page, "div", "over")
  const strip = add(over, "div", "strip"), trail = add(strip, "nav", {className: "gt-trail", ariaLabel: "Clusters gone into"})
  const board = {
    frame: null,
    shelf: add(strip, "div", "gt-shelf"),
    send: (message) => model.send_msg(message),
    pointOf(event) {
      const {left, top} = canvas.getBoundingClientRect()
      return [event.clientX - left, event.clientY - top]
    },
  }
  const sliders = {
    time: slider(over, "time", ["First time", "Last time"], board.send),
    value: slider(over, "value", ["Lowest value", "Highest value"], board.send),
    cursor: slider(over, "cursor", ["Time cursor"], board.send),
  }
  const drag = dragger(page, board), tips = tooltips(page, canvas, board, model)
  over.hidden = true

  function fillTrail({trail: steps}) {
    trail.replaceChildren()
    trail.hidden = steps.length < 2
    for (const [depth, name] of steps.slice(0, -1).entries()) {
      add(trail, "button", {onclick: () => board.send(["back", depth])}, name)
      trail.append(" → ")
    }
    trail.append(steps.at(-1))
  }

  function fillShelf({shelf}) {
    board.shelf.replaceChildren()
    if (!shelf.length) add(board.shelf, "span", "", "Drag a name here to leave it out")
    for (const [key, name] of shelf) {
      const chip = add(board.shelf, "button", "chip", name)
      const restore = () => board.send(["drop", key, "back"])
      chip.title = "Drag it back, or click"
      chip.onpointerdown = (down) => down.button || drag(down, key, name, null, restore)
      chip.onclick = (event) => event.detail || restore()  // from the keyboard
    }
    if (shelf.length < 2) return
    add(board.shelf, "button", "gt-restore", "Restore all").onclick = () => board.send(["restore"])
  }

  // `data-step` names the step of the animation, and is "still" when there is none.
  let newest = 0, presenting = null
  async function present() {
    const turn = ++newest, from = board.frame
    page.dataset.step = "painting"
    const painting = model.frame && Promise.resolve(model.frame).then(unpack).then(async (frame) => {
      if (turn == newest) for (const name of ["time", "value"]) sliders[name].show(frame.sliders[name])
      return {...frame, canvas: await paint(frame)}
    })
    waitFor(painting)
    presenting = painting
    const frame = await painting
    if (turn != newest) return
    board.frame = frame
    canvas.hidden = over.hidden = !frame
    if (!frame) { page.dataset.step = "still"; return }
    Object.assign(page.style, {minWidth: `${frame.size[0]}px`, minHeight: `${frame.size[1]}px`})
    fillTrail(frame)
    fillShelf(frame)
    tips.hide()
    if (from && rearranged(from, frame)) {
      const size = frame.size.map((length, k) => Math.max(length, from.size[k]))
      const context = blank(canvas, size, frame.scale), draw = transition(from, frame)
      for (let step, elapsed = 16; turn == newest && (step = draw(context, elapsed));) {
        const before = performance.now()
        page.dataset.step = step
        await new Promise(requestAnimationFrame)
        elapsed += Math.min(performance.now() - before, 50)  // a slow machine skips no step
      }
      if (turn != newest) return
    }
    blank(canvas, frame.size, frame.scale).drawImage(frame.canvas, 0, 0, ...frame.size)
    page.dataset.step = "still"
  }
  const showCursor = () => model.cursor && sliders.cursor.show(JSON.parse(model.cursor))
  model.on("frame", present)
  model.on("cursor", showCursor)
  model.on("answered", async () => {
    await presenting  // or a handle would jump back to where the last frame had it
    for (const {answered} of Object.values(sliders)) answered()
  })
  present()
  showCursor()

  canvas.oncontextmenu = (event) => event.ctrlKey && event.preventDefault()  // on a Mac
  canvas.onpointerdown = (down) => {
    if (down.button || !board.frame) return
    const point = board.pointOf(down), {boxes, keys, names} = board.frame
    const click = () => board.send(["click", ...point, down.ctrlKey || down.metaKey, down.shiftKey])
    const side = ["column", "row"].find((side) => holds(boxes[side], point))
    tips.hide()
    if (!side) return track(canvas, down, null, (_, meant) => meant && click())
    const k = Number(side == "row")
    const i = Math.floor((point[k] - boxes[side][k]) / boxes[side][k + 2] * keys.length)
    drag(down, keys[i], names[i], side, click)
  }

  function measure() {
    const {width, height} = port.getBoundingClientRect()
    const screen = [Math.floor(width), Math.floor(height), Math.ceil(devicePixelRatio)]
    if (width && height && String(screen) != String(model.screen)) model.screen = screen
  }
  const observer = new ResizeObserver(measure)
  observer.observe(port)
  addEventListener("resize", measure)  // also when only the density of pixels changes
  model.on("remove", () => { observer.disconnect(); removeEventListener("resize", measure) })
}
