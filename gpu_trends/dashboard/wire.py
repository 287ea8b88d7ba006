"""How pictures travel to the browser: nested data with arrays, compressed into one string.

Bokeh would send each array as two messages, which for a forest takes longer than finding it, and
an image uncompressed, which a slow tunnel cannot carry. browser/wire.js reads this.
"""

import base64
import json
import zlib
from typing import Any

import numpy as np
import pandas as pd


def pack(message: Any) -> str:
    """The length of some JSON, that JSON, and the bytes of the arrays to which it refers."""
    body = bytearray()

    def describe(array: np.ndarray | np.generic) -> Any:
        if not array.ndim:
            return array.item()
        found: dict[str, Any] = {"shape": array.shape}
        if array.dtype == np.uint32:  # an image, which mostly has few colours
            codes, colors = pd.factorize(array.ravel())
            if len(colors) <= 256:
                array, found["palette"] = codes.astype(np.uint8), colors.tolist()
        elif array.dtype != np.float32:
            array = array.astype(np.float64, copy=False)
        found |= {"dtype": array.dtype.name, "offset": len(body)}
        body.extend(array.tobytes())
        body.extend(bytes(-len(body) % 8))
        return {"$array": found}

    head = json.dumps(message, default=describe, separators=(",", ":"), allow_nan=False).encode()
    head += b" " * (-(len(head) + 4) % 8)
    whole = len(head).to_bytes(4, "little") + head + body
    return base64.b64encode(zlib.compress(whole, 1)).decode()
