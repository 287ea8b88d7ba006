"""How pictures travel to the browser: nested data with arrays, compressed into one string.

Bokeh would send each array as two messages, which for a forest takes longer than finding it, and
an image uncompressed, which a slow tunnel cannot carry. browser/wire.js reads this.
"""

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd

from gpu_trends.drawing.shading import Indexed


def pack(message: Any) -> str:
    """The length of some JSON, that JSON, and the bytes of the arrays to which it refers."""
    body = bytearray()

    def describe(array: Any) -> Any:
        found: dict[str, Any] = {}
        if isinstance(array, Indexed):
            found["palette"], array = array.table.tolist(), array.places
        elif not array.ndim:
            return array.item()
        elif array.dtype == np.uint32:  # an image, which mostly has few colours
            codes, colors = pd.factorize(array.ravel())
            if len(colors) <= 256:
                array, found["palette"] = (
                    codes.astype(np.uint8).reshape(array.shape),
                    colors.tolist(),
                )
        elif array.dtype != np.float32:
            array = array.astype(np.float64, copy=False)
        found |= {"shape": array.shape, "dtype": array.dtype.name, "offset": len(body)}
        body.extend(array.tobytes())
        body.extend(bytes(-len(body) % 8))
        return {"$array": found}

    head = json.dumps(message, default=describe, separators=(",", ":"), allow_nan=False).encode()
    head += b" " * (-(len(head) + 4) % 8)
    whole = len(head).to_bytes(4, "little") + head + body
    return base64.b64encode(gzip.compress(whole, 1, mtime=0)).decode()
