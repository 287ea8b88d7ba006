function add(parent, tag, className, text = "") {
  const element = Object.assign(document.createElement(tag), {className, textContent: text})
  parent.append(element)
  return element
}

// Bokeh paints in an animation frame, so the one after it begins when that is on the screen.
const painted = () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))

export function render({model}) {
  const bar = document.createElement("header")
  const follow = (name, draw) => { model.on(name, draw); draw() }

  const nav = add(bar, "nav", "")
  nav.role = "tablist"
  for (const [key, title] of Object.entries(model.tabs)) {
    const tab = add(nav, "button", "", title)
    tab.role = "tab"
    tab.onclick = () => { model.tab = key }
    follow("tab", () => { tab.ariaSelected = model.tab == key })
  }
  const title = add(bar, "span", "gt-title")
  follow("title", () => { title.textContent = title.title = model.title })

  for (const name of ["busy", "selection", "window", "message"]) {
    const chip = add(bar, "span", `chip gt-${name}`)
    const text = add(chip, "span", "")
    follow(name, () => { text.textContent = model[name]; chip.hidden = !model[name] })
    if (name == "busy" || name == "message") chip.role = name == "busy" ? "status" : "alert"
    if (name == "busy") continue
    const clear = add(chip, "button", "", "×")
    clear.title = clear.ariaLabel = `Clear the ${name}`
    clear.onclick = () => { model.cleared = [name, (model.cleared[1] ?? 0) + 1] }
  }

  follow("query", () => {
    if (model.query == null) return
    const token = new URLSearchParams(location.search).get("token")
    const query = [token && `token=${encodeURIComponent(token)}`, model.query].filter(Boolean)
    history.replaceState(null, "", query.length ? `?${query.join("&")}` : location.pathname)
  })

  model.on("download", () => {
    if (!model.download?.name) return
    const bytes = Uint8Array.from(atob(model.download.content), (letter) => letter.charCodeAt(0))
    const href = URL.createObjectURL(new Blob([bytes]))
    Object.assign(document.createElement("a"), {href, download: model.download.name}).click()
    setTimeout(() => URL.revokeObjectURL(href), 60_000)
    model.download = {}
  })

  const waiting = []
  let loading = null
  const complete = async () => { await loading; await painted() }
  const page = window.gpuTrends = {
    paintedAt: 0,
    waitFor(promise) { loading = Promise.all([loading, promise]).then(() => {}) },
    async settled() {
      await painted()
      await new Promise((done) => waiting.push([++model.asked, done]))
      await complete()
    },
  }
  follow("frame", async () => {
    if (!model.frame) return
    await complete()
    page.paintedAt = performance.now()
  })
  model.on("answered", () => {
    while (waiting.length && waiting[0][0] <= model.answered) waiting.shift()[1]()
  })
  return bar
}
