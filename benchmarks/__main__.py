"""Print the table in docs/performance.md, or the rows of the modules named as arguments."""

import sys
from importlib import import_module
from pathlib import Path

AREAS = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)

print("| work | time | peer | ratio | target | first call |\n|---|---|---|---|---|---|")
for area in sys.argv[1:] or AREAS:
    for row in import_module(f"benchmarks.bench_{area}").rows():
        target = row.target if row.met else f"{row.target}, **missed**"
        cells = (row.work, row.ours, row.peer, row.ratio, target, row.first_call)
        print("|", " | ".join(cells), "|", flush=True)
