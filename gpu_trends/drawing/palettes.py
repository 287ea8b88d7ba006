"""Lists of colours. This imports no plotting library, so tables of trends need none either."""

from collections.abc import Sequence

import numpy as np


def palette(count: int) -> list[str]:
    """Colours for `count` categories, from cool to warm, so that they can also show an order."""
    blue, sky, green, orange, vermilion = "#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00"
    indigo, red, wine = "#332288", "#b2182b", "#882255"
    few: tuple[list[str], ...] = (
        [],
        [blue],
        [blue, vermilion],
        [blue, orange, red],
        [blue, green, orange, red],
        [blue, sky, green, orange, red],
        [indigo, blue, sky, green, orange, red],
        [indigo, blue, sky, green, orange, vermilion, wine],
    )
    return few[count] if count < len(few) else blend(few[-1], count)


def blend(colors: Sequence[str], count: int) -> list[str]:
    """`count` colours at even steps through `colors`, all written as #rrggbb."""
    steps, known = np.linspace(0, len(colors) - 1, count), np.arange(len(colors))
    given = np.transpose([list(bytes.fromhex(color[1:])) for color in colors])
    channels = np.rint([np.interp(steps, known, part) for part in given]).astype(np.uint8)
    return [f"#{bytes(color).hex()}" for color in channels.T.tolist()]
