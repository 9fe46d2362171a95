// The table of an experiment. Each change goes to the server as a list of [file, column, text].
function make(tag, properties, parent) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties))
}

export function render({model}) {
  const element = document.createElement("div")
  let fields = [], beforeFill = []  // the fields are by row and column

  function send(changed) {
    model.send_msg(changed.map(field => [field.file, field.key, field.value]))
  }

  // Write texts into many fields at once, in a way that can be undone.
  function write(changes) {
    beforeFill = changes.map(([field]) => [field, field.value])
    for (const [field, text] of changes) {
      if (field.options && ![...field.options].some(option => option.value === text))
        field.add(new Option(text, text))
      field.value = text
    }
    send(changes.map(([field]) => field))
    element.querySelector(".undo").disabled = false
  }

  function undo({target}) {
    write(beforeFill)
    target.disabled = true
  }

  const under = (row, column, last) => fields.slice(row + 1, last + 1).map(each => each[column])

  function fillDown(row, column, last = fields.length) {
    write(under(row, column, last).map(field => [field, fields[row][column].value]))
  }

  // A click fills to the end of the table, and a drag to the row where it is let go.
  function addHandle(cell, row, column) {
    const title = "Fill down: click, or drag to a row"
    const handle = make("button", {className: "fill", textContent: "↓", title, tabIndex: -1}, cell)
    handle.setAttribute("aria-label", "Fill down")
    const rowAt = y => fields.findLastIndex(each => each[0].getBoundingClientRect().top <= y)
    const mark = last => fields.forEach((each, n) => each[column].classList.toggle("filled", n > row && n <= last))
    let dragged = false
    handle.onpointerdown = event => {
      event.preventDefault()  // so that the field keeps the focus, and the handle stays
      handle.setPointerCapture(event.pointerId)
      dragged = false
    }
    handle.onpointermove = event => {
      if (!handle.hasPointerCapture(event.pointerId)) return
      dragged ||= rowAt(event.clientY) !== row
      mark(rowAt(event.clientY))
    }
    handle.onpointerup = event => {
      mark(row)
      fillDown(row, column, dragged ? rowAt(event.clientY) : undefined)
    }
  }

  function paste(event, row, column) {
    const lines = event.clipboardData.getData("text").replace(/\r?\n$/, "").split(/\r?\n/)
    if (lines.length === 1 && !lines[0].includes("\t")) return
    event.preventDefault()
    const changes = lines.flatMap((line, n) => line.split("\t").map((text, m) => [fields[row + n]?.[column + m], text]))
    write(changes.filter(([field]) => field && !field.options))
  }

  function press(event, row, column) {
    const step = {Enter: 1, ArrowDown: 1, ArrowUp: -1}[event.key]
    if (event.key === "d" && (event.ctrlKey || event.metaKey)) fillDown(row, column)
    else if (step && !event.target.options) fields[row + step]?.[column].focus()
    else return
    event.preventDefault()
  }

  function addField(line, entry, row, {key, title, width, choices}, column) {
    const cell = make("td", {}, line), value = entry.values[key]
    const field = make(choices ? "select" : "input", {file: entry.file, key}, cell)
    if (choices) {
      for (const [words, choice] of choices) field.add(new Option(words, choice))
      if (!choices.some(([, choice]) => choice === value)) field.add(new Option(value, value))
    } else field.placeholder = entry.hints[key]
    field.value = value
    field.style.width = `${width}px`
    field.setAttribute("aria-label", `${title} of ${entry.file}`)
    field.oninput = () => send([field])
    field.onkeydown = event => press(event, row, column)
    field.onpaste = event => paste(event, row, column)
    if (row < model.rows.length - 1) addHandle(cell, row, column)
    return field
  }

  function draw() {
    if (!model.rows.length) return
    const table = make("table", {className: "sheet"}, make("div", {className: "scroll"}, element))
    const head = make("tr", {}, table)
    for (const title of ["Recording", ...model.columns.map(each => each.title)])
      make("th", {textContent: title}, head)
    fields = model.rows.map((entry, row) => {
      const line = make("tr", {className: "recording"}, table)
      make("td", {textContent: entry.short, title: entry.file}, line)
      return model.columns.map((each, column) => addField(line, entry, row, each, column))
    })
    const advice = "To fill down, click a field and then its arrow, or drag the arrow to a row. You can also paste from a spreadsheet. "
    const foot = make("p", {className: "quiet", textContent: advice}, element)
    make("button", {className: "undo", textContent: "Undo the last fill", disabled: true, onclick: undo}, foot)
  }

  draw()
  return element
}
