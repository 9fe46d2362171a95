// This runs within a comparison's frame, and tells the app of clicks on cells and of scrolling.
function watch(scrolled) {
  const REACH = 9 // px

  function cellAt({clientX, clientY, target}) {
    const tile = target.closest?.("summary, details") ? null : target.closest?.("figure.tile")
    if (tile) return tile.querySelector("b").textContent
    let nearest = {distance: REACH}
    for (const model of window.Bokeh?.documents[0]?.all_models ?? []) {
      const points = model.renderers?.filter(each => each.data_source?.data.cell) ?? []
      const view = points.length && Bokeh.index.find_one(model)
      if (!view?.frame) continue
      const box = view.el.getBoundingClientRect()
      for (const {glyph, data_source: {data}} of points)
        Array.from(data.cell).forEach((cell, n) => {
          const x = box.x + view.frame.x_scale.compute(data[glyph.x.field][n])
          const y = box.y + view.frame.y_scale.compute(data[glyph.y.field][n])
          const distance = Math.hypot(x - clientX, y - clientY)
          if (distance < nearest.distance) nearest = {distance, cell}
        })
    }
    return nearest.cell
  }

  addEventListener("click", event => {
    const cell = cellAt(event)
    if (cell !== undefined) parent.postMessage({cell}, "*")
  }, true)
  addEventListener("scroll", () => parent.postMessage({scrolled: scrollY}, "*"))
  document.head.appendChild(document.createElement("style")).textContent = ".tile img { cursor: pointer }"
  // The page grows as its plots are drawn, so it is held in place until the user takes over.
  const holding = new ResizeObserver(() => scrollTo(0, scrolled))
  if (scrolled) holding.observe(document.body)
  for (const kind of ["wheel", "pointerdown", "keydown"])
    addEventListener(kind, () => holding.disconnect(), true)
}
