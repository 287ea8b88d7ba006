// Paints a frame from frame.py, once, on a canvas of its own.

// Clears a canvas, and returns a context that takes CSS pixels.
export function blank(canvas, [width, height], scale) {
  Object.assign(canvas, {width: width * scale, height: height * scale})
  Object.assign(canvas.style, {width: `${width}px`, height: `${height}px`})
  const context = canvas.getContext("2d")
  context.scale(scale, scale)
  context.fillStyle = "white"
  context.fillRect(0, 0, width, height)
  return context
}

export async function paint(frame) {
  const images = await Promise.all(frame.images.map(([{buffer, byteOffset, byteLength, shape}]) =>
    createImageBitmap(new ImageData(new Uint8ClampedArray(buffer, byteOffset, byteLength), shape[1]))))
  const canvas = document.createElement("canvas"), context = blank(canvas, frame.size, frame.scale)

  context.imageSmoothingEnabled = false  // a distance is one pixel, to be shown as a block
  frame.images.forEach(([, box], k) => { context.drawImage(images[k], ...box); images[k].close() })
  for (const [box, color] of frame.fills) {
    context.fillStyle = color
    context.fillRect(...box)
  }
  for (const [box, color] of frame.outlines) {
    Object.assign(context, {strokeStyle: color, lineWidth: 1.5}).strokeRect(...box)
  }
  context.lineJoin = "bevel"
  for (const [points, color, width] of frame.lines) {
    stroke(Object.assign(context, {strokeStyle: color, lineWidth: width}), points)
  }
  context.textBaseline = "middle"
  for (const [x, y, text, align, color, size] of frame.texts) {
    context.save()
    context.translate(x, y + (align != "up"))
    if (align == "up") context.rotate(-Math.PI / 2)
    context.font = `${size}px Helvetica, Arial, sans-serif`
    context.textAlign = align == "up" ? "left" : align
    context.fillStyle = color
    context.fillText(text, 0, 0)
    context.restore()
  }
  return canvas
}

// Each piece is a path of its own, since one long path that crosses itself is slow to stroke.
function stroke(context, points) {
  context.beginPath()
  for (let i = 0; i < points.length; i += 2) {
    if (!isNaN(points[i] + points[i + 1])) {
      context.lineTo(points[i], points[i + 1])
    } else {
      context.stroke()
      context.beginPath()
    }
  }
  context.stroke()
}
