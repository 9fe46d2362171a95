// Markup from the server, whose buttons report their data attributes.
export function render({model}) {
  const element = document.createElement("div")
  element.innerHTML = model.content
  element.onclick = ({target}) => target.matches("button") && model.send_msg({...target.dataset})
  return element
}
