// The page of a comparison, in a frame that can reach nothing of the app's.
// A click on a cell's point or picture sends that cell's name to the server.

export function render({model}) {
  const frame = Object.assign(document.createElement("iframe"), {title: "Comparison"})
  frame.setAttribute("sandbox", "allow-scripts")
  let scrolled = 0

  function listen({source, data}) {
    if (source !== frame.contentWindow) return
    if ("cell" in data) model.send_msg(String(data.cell))
    else scrolled = Number(data.scrolled)
  }

  const show = () => { frame.srcdoc = `${model.page}<script>${model.script}; watch(${scrolled})</script>` }
  addEventListener("message", listen)
  model.on("remove", () => removeEventListener("message", listen))
  model.on("page", show)
  show()
  return frame
}
