"""The README's commands that write a PNG or PDF, as whole processes with a warm cache."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import iris_sample_data

from benchmarks.measure import Row, Timing, timed, within

README = Path(__file__).parents[1] / "README.md"
PEER = """
import sys
import matplotlib.pyplot as plt
import xarray as xr

tas = xr.open_dataset(sys.argv[1])["air_temperature"].sel(time=slice("1970", "1999"))
fit = tas.assign_coords(time=tas["time"].dt.year).polyfit("time", 1)
(10 * fit["polyfit_coefficients"].sel(degree=1)).plot()
plt.savefig("peer.png", dpi=160)
"""


def rows() -> Iterator[Row]:
    data = Path(iris_sample_data.path)
    peer = _process(["-c", PEER, data / "A1B_north_america.nc"], "peer.png")
    for line in README.read_text("utf-8").splitlines():
        words = line.split()
        pictures = [word for word in words if word.endswith((".png", ".pdf"))]
        if not (line.startswith("gpu-trends ") and pictures):
            continue
        arguments: list[object] = ["-m", "gpu_trends"]
        for word in words[1:]:
            is_data = word.startswith("$DATA/")
            arguments += sorted(data.glob(word.removeprefix("$DATA/"))) if is_data else [word]
        work = f"The README's `gpu-trends {words[1]}`, to `{pictures[0]}`"
        ours = _process(arguments, pictures[0])
        yield within(work, ours, "the slope map by xarray and Matplotlib", peer, 2)


def _process(arguments: list[object], picture: str) -> Timing:
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        timing = timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))
        assert Path(folder, picture).stat().st_size > 10_000
    return timing
