// The sliders of the line graph. Handles are shares of the track, and the server snaps them.

const APART = 0.001

// `send` gets the shares during a drag, but only as fast as `update` is called in answer:
// each request cancels the one before, so a flood of them would draw nothing.
function slider(parent, name, titles, send) {
  const track = add(parent, "div", `slider gt-${name}-slider`), upward = name == "value"
  const bar = titles.length > 1 ? add(track, "div", "bar") : null
  const handles = titles.map((title) => Object.assign(add(track, "div", "handle"),
    {role: "slider", tabIndex: 0, ariaLabel: title, ariaValueMin: 0, ariaValueMax: 1}))
  const labels = handles.map((handle) => add(handle, "span"))
  let shares = [], step = 0, known = null, held = false, sentAt = -Infinity, pending = null

  function draw() {
    shares.forEach((share, k) => {
      track.style.setProperty(`--${k}`, `${100 * share}%`)
      handles[k].ariaValueNow = share
    })
  }
  function flush() {
    clearTimeout(pending)
    pending = null
    sentAt = performance.now()
    send([name, shares])
  }
  function set(wanted) {
    shares = wanted
    draw()
    if (performance.now() - sentAt > 200) flush()
    else pending ??= setTimeout(flush, 200)
  }
  const moved = (k, share) => shares.with(k,
    clamp(share, k ? shares[0] + APART : 0, k + 1 < shares.length ? shares[1] - APART : 1))

  track.onpointerdown = (down) => {
    if (down.button) return
    const box = track.getBoundingClientRect(), start = shares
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
    follow(track, down, move, (event, meant) => {
      held = false
      if (!meant) shares = start
      else if (shares == start && grabbed < 0 && !slides) shares = moved(nearest, at(event))
      if (shares != start || !meant) flush()
      if (known) show(known)
    })
  }
  track.ondblclick = () => bar && set([0, 1])
  handles.forEach((handle, k) => {
    handle.onkeydown = (event) => {
      const way = {ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1}[event.key]
      if (!way) return
      event.preventDefault()
      set(moved(k, shares[k] + way * step))
    }
  })

  function show(given) {
    place(track, given.box)
    given.labels.forEach((text, k) => { labels[k].textContent = handles[k].ariaValueText = text })
    step = given.step
    draw()
  }
  return function update(given) {
    known = given
    sentAt = -Infinity
    if (!held && !pending) shares = given.shares
    if (pending) flush()
    show(given)
  }
}
