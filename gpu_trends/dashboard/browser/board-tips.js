// What is under the pointer, which the server knows.
import {add, place} from "./dom.js"
import {paced} from "./pacing.js"

const PATIENCE = 500  // milliseconds

export function tooltips(parent, canvas, board, model) {
  const frames = add(parent, "div", "frames"), tip = add(parent, "div", "gt-tip")
  const pace = paced((at) => board.send(["point", ...at, ++count]), PATIENCE)
  let point = null, count = 0

  function hide() {
    point = null
    pace.drop()
    tip.hidden = frames.hidden = true
  }
  canvas.onpointerleave = hide
  canvas.onpointermove = (event) => pace.soon(point = board.pointOf(event))

  model.on("tip", () => {
    pace.answered()
    if (!point) return
    const [lines, boxes] = JSON.parse(model.tip), [x, y] = point
    tip.hidden = frames.hidden = !lines.length
    tip.replaceChildren()
    frames.replaceChildren()
    for (const line of lines) add(tip, "div", "", line)
    for (const box of boxes) place(add(frames, "div"), box)
    canvas.style.cursor = lines.length ? "pointer" : ""
    const beside = (at, length, room) => at + 14 + length < room ? at + 14 : Math.max(at - 14 - length, 0)
    tip.style.left = `${beside(x, tip.offsetWidth, parent.clientWidth)}px`
    tip.style.top = `${beside(y, tip.offsetHeight, parent.clientHeight)}px`
  })
  hide()
  return {hide}
}
