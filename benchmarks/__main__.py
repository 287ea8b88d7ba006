"""Print the rows behind docs/performance.md, or those of the areas named as arguments."""

import argparse
import itertools
import os
import subprocess
import sys
from pathlib import Path

from benchmarks import measure

AREAS = [file.stem.removeprefix("bench_") for file in Path(__file__).parent.glob("bench_*.py")]
# The areas whose names begin so, in the order of the page.
SECTIONS = {
    "From an archive": ("archive",),
    "Analyses": ("trends", "bundles", "triangles", "pairs", "maps", "signals", "densities"),
    "Reading and preparing": ("transforms", "reading", "startup", "pictures"),
    "Long records and clusters": ("long_records", "cluster"),
    "Dashboard": ("dashboard",),
    "Other": ("",),
}
PLACES = [(title, start) for title, starts in SECTIONS.items() for start in starts]


def place(area: str) -> int:
    return next(k for k, (_, start) in enumerate(PLACES) if area.startswith(start))


parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
parser.add_argument("areas", nargs="*", help=f"any of {', '.join(sorted(AREAS))}")
parser.add_argument("--all", action="store_true", help="give each gesture a row of its own")
asked = parser.parse_args()
if unknown := set(asked.areas) - set(AREAS):
    parser.error(f"there is no area {min(unknown)}. Choose from {', '.join(sorted(AREAS))}.")

os.environ.pop("OPENBLAS_CORETYPE", None)  # some sites set it, which slows the peers that use BLAS
print(measure.machine())
areas = sorted(sorted(asked.areas or AREAS), key=place)
for title, section in itertools.groupby(areas, lambda area: PLACES[place(area)][0]):
    print(f"\n### {title}\n\n{measure.HEADER}", flush=True)
    for area in section:
        # In a process of its own, so that none inherits another's memory or loaded code.
        code = f"from benchmarks import bench_{area} as area, measure\n"
        code += f"measure.report(area.rows(), fold={not asked.all})"
        subprocess.run([sys.executable, "-c", code], check=True)
