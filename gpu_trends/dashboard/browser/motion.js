// From one picture to the next in three steps: what leaves fades, what stays moves, the rest appears.
// A picture is a frame with its painted `canvas`, from which the moving pieces are cut.

const STEPS = {leave: 160, move: 480, arrive: 200}  // milliseconds

// The column or row numbered `i` of a box that has `n`.
const columnOf = ([left, top, width, height], i, n) => [left + i * width / n, top, width / n, height]
const rowOf = ([left, top, width, height], i, n) => [left, top + i * height / n, width, height / n]

// Boxes by what they show. A cell has the same name on both sides of the diagonal.
function pieces({keys, cells, boxes, upright, square, size}) {
  const n = keys.length, found = new Map()
  const put = (name, box, sign = 1) => found.set(name, {box, sign})
  put("key", [0, 0, Math.min(size[0], 560), boxes.column[1]])
  if (!cells.length) return found
  put("detail", boxes.detail)
  keys.forEach((key, i) => {
    put(`row ${key}`, rowOf(boxes.row, i, n))
    put(`column ${key} ${upright}`, columnOf(boxes.column, i, n))
    if (boxes.sparklines[3]) put(`sparkline ${key}`, columnOf(boxes.sparklines, i, n))
  })
  for (const cell of cells) {
    const row = Math.floor(cell / n), column = cell % n, [a, b] = [keys[row], keys[column]]
    const box = columnOf(rowOf(boxes.body, row, n), column, n)
    const twin = square && row > column ? " below" : ""
    put(`${Math.min(a, b)} ${Math.max(a, b)}${twin}`, box, a < b ? 1 : -1)
  }
  return found
}

export function rearranged(from, to) {
  const shape = ({keys, unfolded, square}) => JSON.stringify([keys, unfolded, square])
  return shape(from) != shape(to) && !matchMedia("(prefers-reduced-motion: reduce)").matches
}

// Returns a function that draws the moment so many milliseconds in, and names its step, or null.
export function transition(from, to) {
  const before = pieces(from), after = pieces(to), leaving = [], staying = []
  for (const [name, old] of before) {
    after.has(name) ? staying.push([old, after.get(name)]) : leaving.push(old)
  }
  // What goes furthest is what the eye should follow, so it is drawn on top.
  const way = ([{box: a}, {box: b}]) => Math.hypot(a[0] - b[0], a[1] - b[1])
  staying.sort((one, other) => way(one) - way(other))
  const steps = !from.cells.length || !to.cells.length ? ["arrive"]
    : Object.keys(STEPS).filter((step) => step != "leave" || leaving.length)

  const cut = (context, {canvas, scale}, source, target) =>
    context.drawImage(canvas, ...source.map((length) => length * scale), ...target)
  const whole = (context, picture) => context.drawImage(picture.canvas, 0, 0, ...picture.size)

  function move(context, share) {
    const eased = share * share * (3 - 2 * share)
    for (const [old, now] of staying) {
      const box = old.box.map((length, k) => length + eased * (now.box[k] - length))
      const flips = old.sign != now.sign, turned = flips && eased > 0.5
      if (flips) {  // the difference changes sign, so the cell turns over about its zero line
        const height = box[3] * Math.abs(1 - 2 * eased)
        box.splice(1, 3, box[1] + (box[3] - height) / 2, box[2], height)
      }
      cut(context, turned ? to : from, (turned ? now : old).box, box)
    }
  }

  return (context, elapsed) => {
    const step = steps.find((step) => (elapsed -= STEPS[step]) < 0)
    if (!step) return null
    const share = 1 + elapsed / STEPS[step]
    context.globalAlpha = 1
    context.fillRect(0, 0, context.canvas.width, context.canvas.height)
    if (step == "leave" || steps.length == 1) whole(context, from)
    else move(context, step == "move" ? share : 1)
    context.globalAlpha = share
    if (step == "leave") leaving.forEach(({box}) => context.fillRect(...box))
    if (step == "arrive") whole(context, to)
    return step
  }
}
