// Outlines on a picture. All of the drawing happens here, so that no click waits for the server.
const SVG = "http://www.w3.org/2000/svg"
const HANDLE = 6 // px

function make(tag, attributes, parent) {
  const element = document.createElementNS(SVG, tag)
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value)
  parent?.append(element)
  return element
}

export function render({model}) {
  const [left, top, right, bottom] = model.box
  const whole = {x: left, y: top, width: right - left, height: bottom - top}
  let view = {...whole}, outlines = structuredClone(model.outlines)
  let chosen = null, drawing = false, dragged = null, panning = null
  const history = []

  const svg = make("svg", {tabindex: 0, "aria-label": "Outlines"})
  for (const [href, [x, y, x1, y1]] of model.images)
    make("image", {href, x, y, width: x1 - x, height: y1 - y, preserveAspectRatio: "none"}, svg)
  const drawn = make("g", {}, svg)

  const bar = document.createElement("nav")
  const addButton = (textContent, action) =>
    bar.appendChild(Object.assign(document.createElement("button"), {textContent, onclick: () => { action(); commit() }}))
  addButton("New outline", begin)
  const finishing = addButton("Finish outline", finish)
  const removing = addButton("Remove", remove)
  const undoing = addButton("Undo", undo)
  const hint = bar.appendChild(document.createElement("span"))

  function remember() { history.push(structuredClone({outlines, chosen, drawing})) }
  function undo() { if (history.length) ({outlines, chosen, drawing} = history.pop()) }

  function begin() {
    finish()
    remember()
    chosen = outlines.push([]) - 1
    drawing = true
  }

  function finish() {
    if (drawing && outlines[chosen].length < 3) {
      outlines.splice(chosen, 1)
      chosen = null
    }
    drawing = false
  }

  function remove() {
    if (chosen === null) return
    remember()
    outlines.splice(chosen, 1)
    chosen = null
    drawing = false
  }

  function commit() {
    model.outlines = structuredClone(outlines.filter(corners => corners.length >= 3))
    paint()
  }

  function paint() {
    svg.setAttribute("viewBox", `${view.x} ${view.y} ${view.width} ${view.height}`)
    const pixel = 1 / (svg.getScreenCTM()?.a || 1)
    drawn.replaceChildren()
    outlines.forEach((corners, outline) => {
      const open = drawing && outline === chosen, kind = outline === chosen ? "chosen" : ""
      make(open ? "polyline" : "polygon", {points: corners.join(" "), class: kind, "data-outline": outline}, drawn)
      corners.forEach(([cx, cy], corner) => {
        const [x, y] = corners[(corner + 1) % corners.length], place = {"data-outline": outline, "data-corner": corner}
        if (!drawing && outline === chosen && Math.hypot(x - cx, y - cy) > 4 * HANDLE * pixel)
          make("circle", {cx: (cx + x) / 2, cy: (cy + y) / 2, r: 0.7 * HANDLE * pixel, class: "between", ...place}, drawn)
        make("circle", {cx, cy, r: HANDLE * pixel, class: `corner ${kind}`, ...place}, drawn)
      })
    })
    finishing.disabled = !drawing
    removing.disabled = chosen === null
    undoing.disabled = !history.length
    svg.classList.toggle("drawing", drawing)
    hint.textContent = drawing ? "Click each corner, and the first one again to finish." : ""
  }

  function placeOf(event) {
    const {x, y} = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse())
    return [x, y]
  }

  const withinField = ([x, y]) => [Math.min(Math.max(x, left), right), Math.min(Math.max(y, top), bottom)]

  svg.onpointerdown = event => {
    const {dataset, classList} = event.target, outline = Number(dataset.outline), corner = Number(dataset.corner)
    svg.focus()
    if (event.button === 2) {
      if (classList.contains("corner") && outlines[outline].length > 3) {
        remember()
        outlines[outline].splice(corner, 1)
      }
    } else if (drawing) {
      if (outline === chosen && corner === 0 && outlines[chosen].length >= 3) finish()
      else {
        remember()
        outlines[chosen].push(withinField(placeOf(event)))
      }
    } else if (corner >= 0) {
      remember()
      const between = classList.contains("between")
      if (between) outlines[outline].splice(corner + 1, 0, withinField(placeOf(event)))
      chosen = outline
      dragged = corner + between
    } else {
      chosen = outline >= 0 ? outline : null
      panning = placeOf(event)
    }
    svg.setPointerCapture(event.pointerId)
    paint()
  }

  svg.onpointermove = event => {
    if (dragged === null && !panning) return
    const place = placeOf(event)
    if (dragged !== null) outlines[chosen][dragged] = withinField(place)
    else if (view.width < whole.width) view = {...view, x: view.x + panning[0] - place[0], y: view.y + panning[1] - place[1]}
    paint()
  }

  svg.onpointerup = svg.onpointercancel = () => {
    dragged = panning = null
    commit()
  }

  svg.onwheel = event => {
    event.preventDefault()
    const [x, y] = placeOf(event), factor = event.deltaY > 0 ? 1.2 : 1 / 1.2
    view = {x: x + (view.x - x) * factor, y: y + (view.y - y) * factor, width: view.width * factor, height: view.height * factor}
    if (view.width >= 0.99 * whole.width) view = {...whole}
    paint()
  }

  svg.onkeydown = event => {
    ({Enter: finish, Escape: finish, Delete: remove, Backspace: remove})[event.key]?.()
    commit()
  }
  svg.oncontextmenu = event => event.preventDefault()

  new ResizeObserver(paint).observe(svg)
  const root = document.createElement("section")
  root.append(bar, svg)
  return root
}
