// Pointer and wheel on the two sheets. A pane turns events into points of its figure.

const DRAG = 4  // pixels, under which a drag is a click

function gestures(model, above, beneath, sketch) {
  let drag = null, wheeling = null, picks = 0

  // A box moved and shrunk to lie within the home, and no smaller than a few samples.
  function fitted(box) {
    return [0, 2].flatMap((k) => {
      const [first, last] = model.home.slice(k)
      const size = Math.min(Math.max(box[k + 1] - box[k], model.least), last - first)
      if (size == last - first) return [first, last]
      const low = Math.min(Math.max((box[k] + box[k + 1] - size) / 2, first), last - size)
      return [low, low + size]
    })
  }
  function zoomTo(box) {
    above.show(box)
    model.zoom = box.every((x, k) => x == model.home[k]) ? null : box
  }
  const sorted = (a, b) => [Math.min(a, b), Math.max(a, b)]
  const between = (a, b) => [...sorted(a[0], b[0]), ...sorted(a[1], b[1])]

  for (const pane of [above, beneath]) {
    pane.sheet.onpointerdown = (event) => {
      if (event.button || !model.home.length) return
      pane.sheet.setPointerCapture(event.pointerId)
      const kind = pane == beneath ? "span" : event.shiftKey || !model.zoom ? "box" : "pan"
      drag = {kind, event, from: pane.point(event), box: pane.box(), moved: false}
    }
    pane.sheet.onpointermove = (event) => {
      if (!drag) {
        if (pane == above) model.pointer = pane.point(event)
        return
      }
      drag.moved ||= Math.hypot(event.x - drag.event.x, event.y - drag.event.y) > DRAG
      if (!drag.moved) return
      model.pointer = null
      const to = pane.point(event, drag.box)
      if (drag.kind != "pan") return sketch(pane, between(drag.from, to))
      pane.show(fitted(drag.box.map((x, k) => x + drag.from[k >> 1] - to[k >> 1])))
    }
    pane.sheet.onpointerup = (event) => {
      if (!drag) return
      const {kind, from, moved} = drag, box = between(from, pane.point(event))
      pane.sheet.onpointercancel()
      if (kind == "span") model.picked = ["span", box[0], box[1], ++picks]
      else if (!moved) model.picked = ["point", ...from, ++picks]
      else zoomTo(kind == "pan" ? pane.box() : fitted(box))
    }
    pane.sheet.onpointercancel = () => { drag = null; sketch(null) }
  }
  above.sheet.onpointerleave = () => { model.pointer = null }

  above.sheet.addEventListener("wheel", (event) => {
    event.preventDefault()
    if (!model.home.length) return
    const box = above.box(), at = above.point(event)
    const turn = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1)
    // Near the base the pointer means the base, or single samples would slip out of view.
    if (box[2] == 0 && at[1] < 0.12 * box[3]) at[1] = 0
    const least = model.least / Math.max(box[1] - box[0], box[3] - box[2])
    const factor = Math.max(Math.exp(turn / 400), Math.min(least, 1))
    above.show(fitted(box.map((x, k) => at[k >> 1] + (x - at[k >> 1]) * factor)))
    model.pointer = null
    clearTimeout(wheeling)
    wheeling = setTimeout(() => { wheeling = null; zoomTo(above.box()) }, 20)
  }, {passive: false})

  return {moving: () => wheeling != null || (drag?.kind == "pan" && drag.moved)}
}
