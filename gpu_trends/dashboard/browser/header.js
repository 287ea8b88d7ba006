// Bokeh paints in an animation frame, so the one after it begins when that is on the screen.
import {add, follow} from "./dom.js"
import {bytesOf} from "./wire.js"

const PATIENCE = 1000  // milliseconds

const painted = () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))

export function render({model}) {
  const bar = document.createElement("header")

  const nav = add(bar, "nav", "")
  nav.role = "tablist"
  for (const [key, title] of Object.entries(model.tabs)) {
    const tab = add(nav, "button", "", title)
    tab.role = "tab"
    tab.onclick = () => { model.tab = key }
    follow(model, "tab", () => { tab.ariaSelected = model.tab == key })
  }
  const title = add(bar, "span", "gt-title")
  follow(model, "title", () => { title.textContent = title.title = model.title })

  for (const name of ["busy", "selection", "window", "message"]) {
    const chip = add(bar, "span", `chip gt-${name}`)
    const text = add(chip, "span", "")
    follow(model, name, () => { text.textContent = model[name]; chip.hidden = !model[name] })
    if (name == "busy" || name == "message") chip.role = name == "busy" ? "status" : "alert"
    if (name == "busy") continue
    const clear = add(chip, "button", "", "×")
    clear.title = clear.ariaLabel = `Clear the ${name}`
    clear.onclick = () => model.send_msg([name])
  }

  follow(model, "query", () => {
    if (model.query == null) return
    const token = new URLSearchParams(location.search).get("token")
    const query = [token && `token=${encodeURIComponent(token)}`, model.query].filter(Boolean)
    history.replaceState(null, "", query.length ? `?${query.join("&")}` : location.pathname)
  })

  model.on("download", () => {
    if (!model.download?.name) return
    const bytes = bytesOf(model.download.content)
    const href = URL.createObjectURL(new Blob([bytes]))
    Object.assign(document.createElement("a"), {href, download: model.download.name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
    model.download = {}
  })

  const waiting = []
  let loading = null
  async function complete() {
    for (let before = false; before !== loading;) await (before = loading)
    await painted()
  }
  // Panel 1.9 can leave an update in its queue until the next one comes. An answer is such an
  // update, so the page asks for one after each gesture, and again while it is waiting for one.
  const ask = () => ++model.asked
  let pause = null
  for (const type of ["pointerup", "keyup", "wheel"])
    addEventListener(type, () => {
      clearTimeout(pause)
      pause = setTimeout(() => bar.isConnected && ask(), PATIENCE)
    }, {capture: true, passive: true})

  const page = window.gpuTrends = {
    paintedAt: 0,
    waitFor(promise) { loading = Promise.all([loading, promise]).then(() => {}) },
    async settled() {
      // What is loaded may ask the server for more, as a plot does when it has learned its size.
      for (let before = false; before !== loading;) {
        await complete()
        before = loading
        const again = setInterval(ask, PATIENCE)
        await new Promise((done) => waiting.push([ask(), done]))
        clearInterval(again)
      }
      await complete()
    },
  }
  follow(model, "frame", async () => {
    if (!model.frame) return
    await complete()
    page.paintedAt = performance.now()
  })
  model.on("answered", () => {
    while (waiting.length && waiting[0][0] <= model.answered) waiting.shift()[1]()
  })
  return bar
}
