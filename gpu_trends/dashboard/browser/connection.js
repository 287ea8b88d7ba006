// Says when the server is gone or silent, and returns to the view when it is back.
//
// Bokeh's own reconnection gives up after half a minute, and cannot outlast a restart. The address
// holds the view, so the page is loaded again instead.
import {add} from "./dom.js"

const BEAT = 1000  // milliseconds between questions to the server
const MISSED = 3  // questions without an answer that make it silent

const SILENT = "The server is not answering, so the picture may be out of date."
const NO_KERNEL = "The kernel is not answering, so the picture may be out of date. " +
  "If it was restarted, run the cell again."
const LOST = "The connection to the server is lost."
const WAITING = "Check the server and any ssh tunnel. This view will return by itself."
const REFUSED = "The server is back, with a new token. Open the address that it printed in " +
  "another tab, and this view returns."
const UPLOAD = "Your upload went with it. Once the server is back, reload and open the file again."

async function comeBack(advice) {
  for (;;) {
    const answer = await fetch(location.href, {signal: AbortSignal.timeout(30 * BEAT)}).catch(() => null)
    if (answer?.ok) return location.reload()
    advice.textContent = answer?.status == 403 ? REFUSED : WAITING
    await new Promise((done) => setTimeout(done, BEAT))
  }
}

// A notebook's output is as it was first drawn, also when the page is reloaded an hour later.
export function catchUp(model, root) {
  let asker = null  // one output may have several views
  model.on("heard", () => asker || model.send_msg(["catch up", root.id, asker = Math.random()]))
  model.on("msg:custom", ([to, patch]) => to == asker && root.document.apply_json_patch(JSON.parse(patch)))
}

// Returns a function that asks the server for a sign of life until it gives one.
export function watch(model, bokeh, parent, signal) {
  const silent = add(parent, "div", {className: "gt-silent", role: "log", hidden: true})
  add(silent, "span", "", model.served ? SILENT : NO_KERNEL)
  let missed = 0, timer = null, isLost = false
  function beat() {
    if (signal.aborted || isLost) return
    silent.hidden = missed++ < MISSED
    ++model.asked
    timer = setTimeout(beat, BEAT)
  }
  // A notebook's kernel is asked only after a gesture, or Jupyter would never see it idle.
  model.on("heard", () => {
    clearTimeout(timer)
    missed = 0
    silent.hidden = true
    if (model.served) timer = setTimeout(beat, 2 * BEAT)
  })
  beat()

  bokeh.on_event("connection_lost", () => {
    isLost = silent.hidden = true
    const lost = add(parent, "dialog", {className: "gt-lost", role: "alertdialog", ariaLabel: LOST})
    add(lost, "strong", "", LOST)
    const advice = add(lost, "p", "", model.entry.upload ? UPLOAD : WAITING)
    if (model.entry.observed) add(lost, "p", "", "Observations that you opened must be opened again.")
    lost.onclose = () => lost.showModal()  // so that no control moves over a dead picture
    lost.showModal()
    if (!model.entry.upload) comeBack(advice)
  })
  return () => {
    if (missed) return
    clearTimeout(timer)
    timer = setTimeout(beat, BEAT)
  }
}
