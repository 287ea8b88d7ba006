"""The matrix, its sparklines and its legend as uint8 RGBA images, top row first.

`scale` is the number of an image's pixels to one of the layout's.
"""

from functools import lru_cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from gpu_trends.backends.interface.pairs import BLANK, FULL, Cell
from gpu_trends.drawing.pairs.scene import Scene

PAPER = "#f0f1f3"  # behind a cell wherever it has data
BASELINE = "#c9ccd2"
ROW_AND_COLUMN = ("#6a3d9a", "#e08a00")  # of dual lines, which must not suggest a sign
SPARKLINE = "#3a3f47"


def body(scene: Scene, scale: int = 1) -> np.ndarray:
    """All cells in their places, to fill `layout.body`. Distances have one pixel each."""
    layout = scene.layout
    shown = layout.shown()
    faded = ~layout.unfolded_line() if layout.unfolded else np.zeros_like(shown)
    if scene.style == "distance":
        image = _distance_colours(scene, scene.distances / scene.limit)
        image[faded, :3] = _greyed(image[faded, :3])
        image[~shown | np.isnan(scene.distances)] = 0
        return image
    box, n = layout.cell(0, 0), layout.n
    cell = _cell(scene, box.width, box.height, scale)
    across, down = (int(pitch * scale) for pitch in layout.pitch)
    image = np.zeros((n, down, n, across), np.uint32)
    for grey in (False, True):
        pairs = np.ascontiguousarray(np.argwhere(shown & (faded == grey)))
        if len(pairs):
            cells = _coloured(_inks(scene, pairs, cell), cell, _inks_colours(scene), grey)
            image[pairs[:, 0], : cell.height, pairs[:, 1], : cell.width] = cells
    return _channels(image.reshape(n * down, n * across))


def sparklines(scene: Scene, scale: int = 1) -> np.ndarray:
    """Each series on the shared range of values, to fill `layout.sparklines`."""
    box, n = scene.layout.sparkline(0), scene.layout.n
    cell = _cell(scene, box.width, box.height, scale, "dual")
    inks = _inks(scene, np.arange(n).repeat(2).reshape(n, 2), cell)
    inks[..., 1] *= inks[..., 1] == BLANK  # one line, so one ink
    image = np.zeros((cell.height, n, int(scene.layout.pitch[0] * scale)), np.uint32)
    image[..., : cell.width] = _coloured(inks, cell, (SPARKLINE, SPARKLINE)).swapaxes(0, 1)
    return _channels(image.reshape(cell.height, -1))


def key(scene: Scene, width: int, height: int, scale: int = 1) -> np.ndarray:
    """A cell that runs once through the whole scale, from left to right."""
    if scene.style == "distance":
        shares = np.linspace(-1 if scene.metric == "bias" else 0, 1, width)
        return _distance_colours(scene, np.tile(shares, (2, 1)))
    cell = _cell(scene, width, height, scale)
    ramp = np.array([[cell.low, cell.high], [0.0, 0.0]])
    if scene.style == "dual":
        ramp = cell.low + (cell.high - cell.low) * np.array([[0.75, 0.75], [0.25, 0.25]])
    engine = scene.ensemble.engine
    values = engine.arrays.put(ramp.astype(scene.ensemble.values.dtype))
    inks = engine.pairs.draw_cells(values, np.array([0.0, cell.width]), np.array([[0, 1]]), cell)
    return _channels(_coloured(engine.arrays.to_host(inks), cell, _inks_colours(scene))[0])


def _cell(scene: Scene, width: float, height: float, scale: int, style: str = "") -> Cell:
    style = style or scene.style
    low, high = scene.value_range if style == "dual" else (-scene.limit, scene.limit)
    # Never under one of the layout's pixels, so a spike survives on a screen that drops some.
    pen = 1.4 if width >= 60 and style in ("dual", "line") else 1.0
    return Cell(style, int(width * scale), int(height * scale), low, high, pen * scale)


def _inks(scene: Scene, pairs: np.ndarray, cell: Cell) -> np.ndarray:
    engine = scene.ensemble.engine
    inks = engine.pairs.draw_cells(scene.ensemble.values, scene.pixels(cell.width), pairs, cell)
    return engine.arrays.to_host(inks)


def _inks_colours(scene: Scene) -> tuple[str, str]:
    return ROW_AND_COLUMN if scene.style == "dual" else scene.colors


def _coloured(
    inks: np.ndarray, cell: Cell, colours: tuple[str, str], grey: bool = False
) -> np.ndarray:
    """Uint32 pixels. Both inks are read as one number, so colouring is a single look-up."""
    codes = inks.view("<u2")[..., 0]
    shades = cell.style in ("heatmap", "horizon")
    pixels = _palette(colours, PAPER, shades, grey).take(codes)
    if cell.style in ("line", "area"):
        zero = slice((cell.height - 1) // 2, cell.height // 2 + 1)
        pixels[:, zero] = _palette(colours, BASELINE, shades, grey).take(codes[:, zero])
    return pixels


@lru_cache(maxsize=32)
def _palette(colours: tuple[str, str], paper: str, shades: bool, grey: bool) -> np.ndarray:
    """The pixel for each amount of both inks. With `shades`, an ink goes on to a darker tone."""
    amounts = np.minimum(np.indices((256, 256))[::-1].reshape(2, -1, 1) / FULL, 1)
    if shades:
        rgb = _diverging((amounts[0] - amounts[1])[:, 0], colours)
    else:
        mixed = np.tensordot(amounts[..., 0].T, [to_rgb(colour) for colour in colours], 1)
        total = amounts.sum(axis=0)
        cover = np.minimum(total, 1)
        rgb = mixed / np.maximum(total, 1) + (1 - cover) * to_rgb(paper)
    pixels = _opaque(rgb)
    if grey:
        pixels[:, :3] = _greyed(pixels[:, :3])
    pixels[BLANK * 256 + BLANK] = 0
    return pixels.view(np.uint32)[:, 0]


def _diverging(shares: np.ndarray, colours: tuple[str, str]) -> np.ndarray:
    above, below = (np.array(to_rgb(colour)) for colour in colours)
    stops = np.array([0.45 * below, below, to_rgb(PAPER), above, 0.45 * above])
    return np.stack([np.interp(shares, [-1, -0.65, 0, 0.65, 1], c) for c in stops.T], axis=-1)


def _distance_colours(scene: Scene, shares: np.ndarray) -> np.ndarray:
    shares = np.nan_to_num(shares)
    if scene.metric == "bias":
        return _opaque(_diverging(shares, scene.colors))
    return colormaps["YlGnBu"](0.07 + 0.93 * shares, bytes=True)  # its very start is near blank


def _opaque(rgb: np.ndarray) -> np.ndarray:
    pixels = np.full((*rgb.shape[:-1], 4), 255, np.uint8)
    pixels[..., :3] = np.round(255 * rgb)
    return pixels


def _greyed(rgb: np.ndarray) -> np.ndarray:
    """Most of the colour and over half of the contrast taken out."""
    muted = 0.2 * rgb + 0.8 * (rgb @ [0.3, 0.59, 0.11])[..., None]
    return np.round(255 - 0.45 * (255 - muted))


def _channels(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., None].view(np.uint8)
