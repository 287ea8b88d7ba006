// What is under the pointer. The server knows, and is asked again only once it has answered.
import {add, place} from "./dom.js"

export function tooltips(parent, canvas, board, model) {
  const frames = add(parent, "div", "frames"), tip = add(parent, "div", "gt-tip")
  let point = null, asked = null, count = 0

  function ask() {
    asked = {point, at: performance.now()}
    board.send(["point", ...point, ++count])
  }
  function hide() {
    point = asked = null
    tip.hidden = frames.hidden = true
  }
  canvas.onpointerleave = hide
  canvas.onpointermove = (event) => {
    point = board.pointOf(event)
    if (!asked || performance.now() - asked.at > 500) ask()
  }

  model.on("tip", () => {
    if (!asked) return
    const [lines, boxes] = JSON.parse(model.tip), [x, y] = point
    asked.point == point ? asked = null : ask()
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
