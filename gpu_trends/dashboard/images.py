"""Images as the page takes them."""

import base64
import io

import numpy as np
from PIL import Image


def png(channels: np.ndarray) -> str:
    """RGBA as a data URL, which is a small part of its size for a slow tunnel to carry."""
    colors = np.ascontiguousarray(channels).view("<u4") & 0xFFFFFF
    if colors.min() == colors.max():  # a quarter of the bytes to compress
        picture = Image.fromarray(np.ascontiguousarray(channels[..., 3]))
        picture.putpalette(channels[0, 0, :3].tobytes() * 256)
        picture.info["transparency"] = bytes(range(256))
    else:
        picture = Image.fromarray(channels)
    file = io.BytesIO()
    picture.save(file, "png", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
