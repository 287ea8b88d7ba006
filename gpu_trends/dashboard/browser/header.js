// Bokeh paints in an animation frame, so the one after it begins when that is on the screen.
import {catchUp, watch} from "./connection.js"
import {add, follow} from "./dom.js"
import {remember} from "./history.js"
import {labelAll} from "./labels.js"
import {holdWhileBuilding} from "./patches.js"
import {bytesOf} from "./wire.js"

const PATIENCE = 1000  // milliseconds

const painted = () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))

function tabs(model, bar) {
  const nav = add(bar, "nav", {role: "tablist", ariaLabel: "Views"}), keys = Object.keys(model.tabs)
  const mark = (front) => keys.forEach((key, k) => {
    Object.assign(nav.children[k], {ariaSelected: key == front, tabIndex: key == front ? 0 : -1})
  })
  keys.forEach((key, k) => {
    const tab = add(nav, "button", {role: "tab"}, model.tabs[key])
    tab.onclick = () => { mark(key); model.send_msg(["tab", key]) }
    tab.onkeydown = (event) => {
      const to = {ArrowLeft: k - 1, ArrowRight: (k + 1) % keys.length, Home: 0, End: -1}[event.key]
      if (to == null || event.altKey || event.metaKey) return
      event.preventDefault()
      const next = [...nav.children].at(to)
      next.focus()
      next.click()
    }
  })
  follow(model, "tab", () => mark(model.tab))
}

function copyLink(model, bar) {
  const button = add(bar, "button", {className: "gt-link", ariaLive: "polite"}, "Copy link")
  follow(model, "entry", () => {
    button.disabled = Boolean(model.entry.upload)
    button.title = button.disabled ? "A link cannot hold an upload" : "The address of this view, without the token"
  })
  button.onclick = async () => {
    const link = [location.origin + location.pathname, model.entry.query].filter(Boolean).join("?")
    try {
      await navigator.clipboard.writeText(link)
    } catch {  // a page that is neither local nor encrypted has no clipboard
      return window.prompt("Copy this link:", link)
    }
    button.textContent = "Copied"
    setTimeout(() => { button.textContent = "Copy link" }, 2 * PATIENCE)
  }
}

// Once the page has been clicked, keys are its own. JupyterLab would take them for shortcuts, and
// cancel Enter in any box.
function claimKeys(root) {
  root.tabIndex = 0
  root.dataset.lmSuppressShortcuts = true
  root.addEventListener("beforeinput", (event) => event.stopImmediatePropagation())
}

export function render({model, view}) {
  const bar = document.createElement("header"), root = view.root.el
  const stop = new AbortController(), {signal} = stop
  model.on("remove", () => stop.abort())
  if (!model.served) claimKeys(root)
  // Bokeh 3.9 looks for a CSS variable before every label and line that it paints. This page has none.
  else if (window.Bokeh.version.startsWith("3.9."))
    window.Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => ""
  holdWhileBuilding(view.root)

  tabs(model, bar)
  const title = add(bar, "span", "gt-title")
  follow(model, "title", () => { title.textContent = title.title = model.title })

  for (const name of ["busy", "selection", "window", "message"]) {
    const chip = add(bar, "span", `chip gt-${name}`)
    const text = add(chip, "span", "")
    follow(model, name, () => { text.textContent = text.title = model[name]; chip.hidden = !model[name] })
    if (name == "busy" || name == "message") chip.role = name == "busy" ? "status" : "alert"
    if (name == "busy") continue
    const clear = add(chip, "button", "", "×")
    clear.title = clear.ariaLabel = `Clear the ${name}`
    clear.onclick = () => model.send_msg(["clear", name])
  }

  // The views and the read-outs take their look from this variable.
  follow(model, "stale", () => {
    bar.toggleAttribute("data-stale", model.stale)
    root.style.setProperty("--stale", model.stale ? "grayscale(1) opacity(0.35)" : "none")
  })

  if (model.served) copyLink(model, bar)
  else catchUp(model, view.root.model)
  remember(model, root, signal)
  const check = watch(model, view.model.document, bar, signal)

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
  for (const type of ["pointerup", "keyup", "wheel"])
    root.addEventListener(type, check, {capture: true, passive: true, signal})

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
    labelAll(view.root)
  })
  model.on("answered", () => {
    labelAll(view.root)
    while (waiting.length && waiting[0][0] <= model.answered) waiting.shift()[1]()
  })
  return bar
}
