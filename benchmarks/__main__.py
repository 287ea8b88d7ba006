"""Print the table in docs/performance.md, or the rows of the areas named as arguments."""

import subprocess
import sys
from pathlib import Path

FILES = sorted(Path(__file__).parent.glob("bench_*.py"))
AREAS = [file.stem.removeprefix("bench_") for file in FILES]
# Start with the engine, and end with what builds on it.
AREAS.sort(key=lambda area: (area.startswith("dashboard"), area == "cluster", area != "trends"))

print("| work | time | peer | ratio | target | first call |\n|---|---|---|---|---|---|", flush=True)
for area in sys.argv[1:] or AREAS:
    # In a process of its own, so that none inherits another's memory or loaded code.
    code = f"from benchmarks import bench_{area} as area, measure; measure.report(area.rows())"
    subprocess.run([sys.executable, "-c", code], check=True)
