"""The cells of the difference matrix, as small images of two inks."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.cuda import memory
from gpu_trends.backends.cuda.launching import launch
from gpu_trends.backends.cuda.pairs.teams import blocks_for_teams, lanes_for
from gpu_trends.backends.interface.pairs import Cell
from gpu_trends.catalog import CURVE_STYLES


def draw_cells(values: Array, x: np.ndarray, pairs: np.ndarray, cell: Cell) -> Array:
    centres, half = np.arange(cell.width) + 0.5, max(cell.pen, 1.0) / 2
    spans = np.searchsorted(x, np.column_stack([centres - half, centres + half]))
    spans = np.clip(spans + np.array([-1, 1]), 0, len(x))
    seen = np.diff(spans).mean()
    look = CURVE_STYLES[cell.style].code, cell.width, cell.height, cell.low, cell.high, cell.pen

    def fill(piece: slice, out: Array) -> None:
        series, chosen = values, pairs[piece]
        if not memory.on_device(values):
            used, chosen = np.unique(chosen, return_inverse=True)
            series = memory.upload(values[used])
        axis = memory.upload(x, np.float64), memory.upload(spans, np.int64)
        cells = memory.upload(chosen, np.int64), len(out), lanes_for(seen)
        blocks = blocks_for_teams(len(out) * cell.width, seen)
        launch("cells.draw_cells", blocks, series, len(x), *axis, *cells, *look, out)

    shape, what = (len(pairs), cell.height, cell.width, 2), "A cell of the matrix"
    each, fixed = 16 + 2 * memory.row_upload_bytes(values), 8 * len(x) + spans.nbytes
    return memory.assembled(shape, np.uint8, fill, what, each=each, fixed=fixed)
