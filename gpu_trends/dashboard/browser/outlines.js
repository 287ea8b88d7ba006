// The plot on which the pointer draws a box or an outline, to select what lies within.
import {follow, modeOf, tidy, track} from "./dom.js"
import {mount} from "./plot.js"

const APART = 6  // pixels from one corner of an outline to the next

function outlines(model, sheet, plane) {
  sheet.innerHTML = "<svg><polygon/></svg>"
  const polygon = sheet.querySelector("polygon")

  sheet.onpointerdown = (down) => {
    if (down.button) return
    let corners = [down]
    function move(event) {
      const {x, y} = event, last = corners.at(-1), box = sheet.getBoundingClientRect()
      if (Math.hypot(x - last.x, y - last.y) < APART && model.tool == "lasso") return
      corners = model.tool == "box" ? [down, {x, y: down.y}, event, {x: down.x, y}] : [...corners, event]
      polygon.setAttribute("points", corners.map((each) => `${each.x - box.x},${each.y - box.y}`).join(" "))
    }
    track(sheet, down, move, (up, meant) => {
      polygon.removeAttribute("points")
      const drawn = corners.length > 2 && corners.some(({x, y}) => Math.hypot(x - down.x, y - down.y) >= APART)
      const points = corners.map(plane.point).map(([x, y, dx, dy]) => [tidy(x, dx), tidy(y, dy)])
      if (meant && drawn) model.send_msg(["outline", points, modeOf(up)])
    })
  }
  follow(model, "tool", () => { sheet.dataset.tool = model.tool })
  return () => {}
}

export const render = (context) => mount(context, (...parts) => outlines(context.model, ...parts))
