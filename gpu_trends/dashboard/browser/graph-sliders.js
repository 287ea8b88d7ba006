// The sliders of the line graph. Handles are shares of the track, and the server snaps them.
import {add, clamp, place, track} from "./dom.js"
import {paced} from "./pacing.js"

const APART = 0.001, PATIENCE = 400  // a share, and milliseconds

// `send` gets the shares during a drag, as fast as they are `answered`.
export function slider(parent, name, titles, send) {
  const rail = add(parent, "div", `slider gt-${name}-slider`), upward = name == "value"
  const bar = titles.length > 1 ? add(rail, "div", "bar") : null
  const handles = titles.map((title) => Object.assign(add(rail, "div", "handle"),
    {role: "slider", tabIndex: 0, ariaLabel: title, ariaValueMin: 0, ariaValueMax: 1}))
  const labels = handles.map((handle) => add(handle, "span"))
  const pace = paced(send, PATIENCE)
  let shares = [], known = null, held = false

  function draw() {
    shares.forEach((share, k) => {
      rail.style.setProperty(`--${k}`, `${100 * share}%`)
      handles[k].ariaValueNow = share
    })
  }
  function set(wanted) {
    shares = wanted
    draw()
    pace.soon([name, shares])
  }
  const moved = (k, share) => shares.with(k,
    clamp(share, k ? shares[0] + APART : 0, k + 1 < shares.length ? shares[1] - APART : 1))

  rail.onpointerdown = (down) => {
    if (down.button) return
    const box = rail.getBoundingClientRect(), start = shares
    const at = ({clientX, clientY}) =>
      upward ? (box.bottom - clientY) / box.height : (clientX - box.left) / box.width
    const grabbed = handles.findIndex((handle) => handle.contains(down.target))
    const nearest = Number(at(down) > (start[0] + start[1]) / 2)
    const slides = down.target == bar && start[1] - start[0] < 1
    function move(event) {
      const by = at(event) - at(down)
      if (grabbed >= 0) set(moved(grabbed, start[grabbed] + by))
      else if (slides) set(start.map((share) => share + clamp(by, -start[0], 1 - start[1])))
      else set(moved(nearest, at(event)))
    }
    held = true
    track(rail, down, move, (event, meant) => {
      held = false
      if (!meant) shares = start
      else if (shares == start && grabbed < 0 && !slides) shares = moved(nearest, at(event))
      if (shares != start || !meant) pace.now([name, shares])
      else snap()
    })
  }
  rail.ondblclick = () => bar && set([0, 1])
  handles.forEach((handle, k) => {
    handle.onkeydown = (event) => {
      const way = {ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1}[event.key]
      if (!way) return
      event.preventDefault()
      set(moved(k, shares[k] + way * known.step))
    }
  })

  function snap() {
    if (known && !held && !pace.awaited) shares = known.shares
    draw()
  }
  return {
    show(given) {
      known = given
      place(rail, given.box)
      given.labels.forEach((text, k) => { labels[k].textContent = handles[k].ariaValueText = text })
      snap()
    },
    answered() {
      pace.answered()
      snap()
    },
  }
}
