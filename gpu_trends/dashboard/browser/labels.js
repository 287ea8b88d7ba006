// Names for screen readers, which Bokeh gives only to some of its inputs.

function label({model, el}) {
  // A control without a label has the name of its setting, from `controls.fitted`.
  const setting = model.css_classes.find((name) => name.startsWith("gt-"))?.slice(3)
  const name = model.title || model.label || setting
  const each = (selector) => el.shadowRoot.querySelectorAll(selector)
  for (const input of each("input.bk-input, select, [role=slider]")) input.ariaLabel = name
  if (model.label) for (const box of each("[type=checkbox]")) box.ariaLabel = name
  for (const arrow of each(".bk-spin-btn")) Object.assign(arrow, {tabIndex: -1, ariaHidden: true})
  if (!model.labels) return
  for (const group of each(".bk-btn-group")) Object.assign(group, {role: "group", ariaLabel: name})
  for (const button of each(".bk-btn")) button.ariaPressed = button.matches(".bk-active")
}

// Bokeh makes a widget's elements anew when it changes, so this is called again and again.
export function labelAll(view) {
  if (view.canvas_view) view.canvas_view.events_el.tabIndex = -1  // keyboard.js stands for a plot
  else if (view.child_views.length) view.child_views.forEach(labelAll)
  else if (!view.model.esm) label(view)
}
