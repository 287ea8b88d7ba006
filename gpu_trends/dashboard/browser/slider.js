import {render as complaint, typing} from "./complaint.js"

export function render({model, el}) {
  el.innerHTML = `<label><span></span><input type="number" min="0" step="any"><small></small></label>
    <div class="bars"></div><input type="range" min="0">`
  const [label, box, unit, bars, range] = el.querySelectorAll("span, input, small, div")
  label.textContent = range.ariaLabel = model.label
  label.title = model.hint

  function draw() {
    const {stops, value} = model
    const gaps = stops.map((stop) => Math.abs(stop - value))
    const nearest = gaps.indexOf(Math.min(...gaps))
    range.max = Math.max(stops.length - 1, 0)
    if (!range.matches(":active")) range.value = nearest
    unit.textContent = model.unit
    bars.hidden = !model.bars
    bars.replaceChildren(...(model.bars ?? []).map(([height, title], k) => {
      const bar = Object.assign(document.createElement("i"), {title})
      bar.className = k == nearest ? "chosen" : ""
      bar.style.setProperty("--height", `${4 + 96 * height}%`)
      bar.onclick = () => { model.value = stops[k] }
      return bar
    }))
    // The middle of the thumb, which is 14 pixels wide, comes under the middle of each bar.
    bars.style.margin = `0 calc(7px - (100% - 14px) / ${2 * Math.max(stops.length - 1, 1)})`
  }

  range.oninput = () => { if (model.stops.length) model.value = model.stops[range.value] }
  typing(model, box, "value", () => model.value ?? "")
  complaint({model, el})
  for (const name of ["value", "stops", "bars", "unit"]) model.on(name, draw)
  draw()
}
