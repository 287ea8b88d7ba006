"""What the browser would make of what it is sent, for tests without a browser."""

import base64
import gzip
import io
import json

import numpy as np
from PIL import Image


def pixels(address):
    return np.array(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))).convert("RGBA"))


def unpack(text):
    whole = gzip.decompress(base64.b64decode(text))
    start = 4 + int.from_bytes(whole[:4], "little")

    def revive(item):
        if "$array" not in item:
            return item
        about = item["$array"]
        array = np.frombuffer(
            whole, about["dtype"], np.prod(about["shape"]), start + about["offset"]
        )
        array = np.array(about["palette"], np.uint32)[array] if "palette" in about else array
        return array.reshape(about["shape"])

    return json.loads(whole[4:start], object_hook=revive)


def tooltip(rows, columns, values, form, x, y):
    """The start, end, length and values that a triangle's table has for a point."""
    form = json.loads(form)
    start, end = (
        across * x + up * y for across, up in zip(form["across"], form["up"], strict=True)
    )
    i, j = np.argmax(rows[0] >= start), np.flatnonzero(columns[0] <= end)[-1]
    return [rows[1, i], columns[1, j], columns[2, j] - rows[2, i], *values[:, i, j]]


def colour(image, x, y):
    """That of an image layer at a point, or None where it is clear."""
    pixels, left, bottom, width, height = (image[k][0] for k in ("image", "x", "y", "dw", "dh"))
    at = int((y - bottom) / height * len(pixels)), int((x - left) / width * pixels.shape[1])
    *rgb, alpha = int(pixels[at]).to_bytes(4, "little")
    return f"#{bytes(rgb).hex()}" if alpha else None
