"""Check and time this machine's GPU, and add what is found to a Markdown report."""

import argparse
import signal
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

from benchmarks.gpu import NEEDED, stages, workers


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"give a number above 0, not {text}")
    return float(text)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.gpu", description=__doc__)
    add, names = parser.add_argument, ", ".join(stages.STAGES)
    add("stages", nargs="*", metavar="STAGE", help=f"any of {names}; by default all")
    add("--report", type=Path, default=workers.ROOT / "build" / "gpu-report.md", metavar="FILE")
    add("--minutes", type=positive, default=8, help="stop each stage after this long (default: 8)")
    add("--only", default="", metavar="WORD", help="keep to tests and jobs with this in their name")
    add("--scale", type=positive, default=1, help="multiply the benchmarks' work (default: 1)")
    add("--processes", type=positive, metavar="N", help="for the tests; by default a core each")
    asked = parser.parse_args(arguments)
    if unknown := set(asked.stages) - set(stages.STAGES):
        parser.error(f"there is no stage {min(unknown)}. Choose from {names}.")
    if missing := [name for name in NEEDED if find_spec(name) is None]:
        parser.error(
            f"{sys.executable} lacks {', '.join(missing)}. Install what is missing, or run "
            "`make gpu`, which does. CuPy's packages are cupy-cuda12x and cupy-cuda13x."
        )
    try:
        asked.report.parent.mkdir(parents=True, exist_ok=True)
        report = asked.report.open("a", encoding="utf-8")
    except OSError as error:
        parser.error(f"cannot write {asked.report}: {error.strerror}. Give another --report.")

    def write(line: str) -> None:
        print(line, file=report, flush=True)
        print(line, flush=True)

    processes = asked.processes and max(round(asked.processes), 1)
    run = stages.Run(60 * asked.minutes, asked.only, asked.scale, processes)
    with report, closing(run.lines(asked.stages or list(stages.STAGES))) as lines:
        try:
            for line in lines:
                write(line)
        except KeyboardInterrupt:
            write("\n**The run was interrupted here.**\n")
            return 130
    print(f"The report is {asked.report}", file=sys.stderr)
    return int(not run.passed)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as when a job's time is up
    sys.stdout.reconfigure(errors="replace")
    sys.exit(main())
