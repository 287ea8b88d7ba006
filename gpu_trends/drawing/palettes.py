"""Lists of colours. This imports no plotting library, so tables of trends need none either."""

import re
from collections.abc import Sequence

import numpy as np

# The colours of the IPCC's Sixth Assessment Report, as the package pyam lists them.
_IPCC = {
    "ssp119": "#00a9cf",
    "ssp126": "#003466",
    "ssp245": "#f69320",
    "ssp370": "#df0000",
    "ssp434": "#2274ae",
    "ssp460": "#b0724e",
    "ssp534os": "#92397a",
    "ssp534over": "#92397a",
    "ssp585": "#980002",
    "rcp26": "#003466",
    "rcp45": "#709fcc",
    "rcp60": "#c37900",
    "rcp85": "#980002",
}


def colors_of(labels: Sequence[object]) -> list[str]:
    """A colour for each label: the IPCC's for "ssp245" or "RCP4.5", and else from `palette`."""
    own = [_IPCC.get(re.sub(r"[\W_]", "", str(label).lower())) for label in labels]
    # Beside the IPCC's blues, oranges and reds, the others must be none of those.
    spare = blend(["#009e73", "#999933", "#aa4499"], own.count(None))
    others = iter(spare if any(own) else palette(len(own)))
    return [color or next(others) for color in own]


def palette(count: int) -> list[str]:
    """Colours for `count` categories, from cool to warm, so that they can also show an order."""
    blue, green, orange, vermilion = "#0072b2", "#009e73", "#e69f00", "#d55e00"
    purple, azure, lime, pink, red = "#5e2a91", "#2b93db", "#94b52c", "#e56bb0", "#b2182b"
    few: tuple[list[str], ...] = (
        [],
        [blue],
        [blue, vermilion],
        [blue, orange, red],
        [blue, green, orange, red],
        [purple, azure, green, orange, red],
        [purple, azure, green, orange, pink, red],
        [purple, azure, green, lime, orange, pink, red],
    )
    return few[count] if count < len(few) else blend(few[-1], count)


def blend(colors: Sequence[str], count: int) -> list[str]:
    """`count` colours at even steps through `colors`, all written as #rrggbb."""
    steps, known = np.linspace(0, len(colors) - 1, count), np.arange(len(colors))
    given = np.transpose([list(bytes.fromhex(color[1:])) for color in colors])
    channels = np.rint([np.interp(steps, known, part) for part in given]).astype(np.uint8)
    return [f"#{bytes(color).hex()}" for color in channels.T.tolist()]
