// Holds the server's changes back while new parts of the page are being built.
//
// Bokeh's widgets follow their models before they have elements. A change at that time throws, and
// the rest of its message is lost.
export function holdWhileBuilding(root) {
  const bokeh = root.model.document, applyNow = bokeh.apply_json_patch.bind(bokeh), held = []
  let building = 0

  function apply(patch, ...rest) {
    applyNow(patch, ...rest)
    for (const {attr, model} of patch.events) {
      if (attr != "children") continue
      building++
      Promise.resolve(root.views.find_one_by_id(model.id)?.ready).finally(built)
    }
  }
  function built() {
    building--
    while (held.length && !building) {
      try { apply(...held.shift()) } catch (error) { window.reportError(error) }
    }
  }
  bokeh.apply_json_patch = (...message) => { building ? held.push(message) : apply(...message) }
}
