// Reads what wire.py packs. An array comes as a typed array with a `shape`, an image as Uint32.
const ARRAYS = {
  uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, float32: Float32Array, float64: Float64Array,
}

export function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64)
  const letters = atob(base64), bytes = new Uint8Array(letters.length)
  for (let i = 0; i < letters.length; i++) bytes[i] = letters.charCodeAt(i)
  return bytes
}

// With Bokeh's gunzip. The browser's own answers later, and so a picture would miss a frame.
export function unpack(text) {
  const buffer = window.Bokeh.require("core/util/buffer").base64_to_buffer(text)
  const start = 4 + new DataView(buffer).getUint32(0, true)
  const head = new TextDecoder().decode(new Uint8Array(buffer, 4, start - 4))

  function array({dtype, offset, shape, palette}) {
    const stored = new ARRAYS[dtype](buffer, start + offset, shape.reduce((a, b) => a * b))
    if (!palette) return Object.assign(stored, {shape})
    const pixels = new Uint32Array(stored.length), colors = Uint32Array.from(palette)
    for (let i = 0; i < stored.length; i++) pixels[i] = colors[stored[i]]
    return Object.assign(pixels, {shape})
  }
  return JSON.parse(head, (_, value) => value?.$array ? array(value.$array) : value)
}
