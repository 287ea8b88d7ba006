// Names are dragged to another place, up to the shelf, and back.
import {add, clamp, holds, place, track} from "./dom.js"

// `board` has `pointOf(event)`, `send(message)`, the `frame` on show and the `shelf` element.
export function dragger(parent, board) {
  const ghost = add(parent, "div", "gt-ghost"), marks = [0, 1].map(() => add(parent, "div", "gt-slot"))
  const hide = () => {
    for (const element of [ghost, ...marks]) element.hidden = true
    board.shelf.classList.remove("ready", "over")
  }
  hide()

  // "shelf", or the number of the row before which the name would go.
  function target(point, side) {
    const {body, column} = board.frame.boxes, n = board.frame.keys.length
    if (point[1] < column[1]) return "shelf"
    const k = side == "row" || (!side && holds(board.frame.boxes.row, point)) ? 1 : 0
    return clamp(Math.round((point[k] - body[k]) / body[k + 2] * n), 0, n)
  }

  function preview(point, where) {
    const {body, column, row} = board.frame.boxes, share = where / board.frame.keys.length
    Object.assign(ghost.style, {left: `${point[0] + 10}px`, top: `${point[1] + 10}px`})
    ghost.hidden = false
    board.shelf.classList.add("ready")
    board.shelf.classList.toggle("over", where == "shelf")
    for (const mark of marks) mark.hidden = where == "shelf"
    if (where == "shelf") return
    place(marks[0], [body[0] + share * body[2] - 2, column[1], 3, body[1] - column[1]])
    place(marks[1], [row[0], body[1] + share * body[3] - 2, row[2], 3])
  }

  // `side` is "row" or "column", or null for a name from the shelf. A short drag is a `click`.
  return function drag(down, key, name, side, click) {
    let moving = false
    ghost.textContent = name
    track(parent, down, (event) => {
      moving ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 4
      const point = board.pointOf(event)
      if (moving) preview(point, target(point, side))
    }, (event, meant) => {
      hide()
      if (meant && moving) board.send(["drop", key, target(board.pointOf(event), side)])
      else if (meant) click()
    })
  }
}
