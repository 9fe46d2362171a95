// The image with its crop. Dragging draws a new one, in the pixels of the whole image.
const SVG = "http://www.w3.org/2000/svg"

function element(name, attributes) {
  const made = document.createElementNS(SVG, name)
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value)
  return made
}

export function render({model}) {
  const [rows, columns] = model.shape
  const svg = element("svg", {
    viewBox: `0 0 ${columns} ${rows}`,
    preserveAspectRatio: "none",
    "aria-label": "Crop",
    style: "display: block; width: 100%; height: 100%; cursor: crosshair; touch-action: none",
  })
  const shade = element("path", {fill: "#12344d", "fill-opacity": 0.65, "fill-rule": "evenodd"})
  const frame = element("path", {
    fill: "none", stroke: "#ffc233", "stroke-width": 3, "vector-effect": "non-scaling-stroke",
  })
  const image = {href: model.image, width: columns, height: rows, preserveAspectRatio: "none"}
  svg.append(element("image", image), shade, frame)

  const outline = ([left, top, right, bottom]) => `M${left} ${top}H${right}V${bottom}H${left}Z`
  function draw(box) {
    frame.setAttribute("d", box.length ? outline(box) : "")
    shade.setAttribute("d", box.length ? outline([0, 0, columns, rows]) + outline(box) : "")
  }

  function pixel(event) {
    const {x, y} = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse())
    return [[x, columns], [y, rows]].map(([at, most]) => Math.min(Math.max(Math.round(at), 0), most))
  }

  let start = null
  function dragged(event) {
    const [[x0, y0], [x1, y1]] = [start, pixel(event)]
    return [Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1)]
  }
  svg.onpointerdown = (event) => {
    event.preventDefault()
    start = pixel(event)
    svg.setPointerCapture(event.pointerId)
  }
  svg.onpointermove = (event) => start && draw(dragged(event))
  svg.onpointerup = (event) => {
    if (!start) return
    const box = dragged(event)
    start = null
    if (Math.min(box[2] - box[0], box[3] - box[1]) >= model.least) model.box = box
    draw(model.box)
  }
  draw(model.box)
  return svg
}
