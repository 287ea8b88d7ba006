import {add} from "./dom.js"

export function render({model, el}) {
  const input = add(el, "input", {type: "file", ariaLabel: "File to open"})
  input.onchange = () => {
    const [file] = input.files, reader = new FileReader()
    if (!file) return
    const send = (content) => {
      model.file = {name: file.name, size: file.size, content}
      input.value = ""
    }
    if (file.size > model.limit) return send("")
    reader.onload = () => send(reader.result.split(",")[1] ?? "")
    reader.readAsDataURL(file)
  }
}
