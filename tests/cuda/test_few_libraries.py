"""The engine and `benchmarks.gpu` work on a node where only a few libraries are installed."""

import subprocess
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from benchmarks.gpu import NEEDED
from benchmarks.gpu.workers import ROOT
from gpu_trends import memory


def brought_by(distribution):
    """Yield a distribution's name, and the names of all that it installs."""
    yield metadata.distribution(distribution).name
    for each in map(Requirement, metadata.requires(distribution) or ()):
        if each.marker is None or each.marker.evaluate({"extra": ""}):
            yield from brought_by(each.name)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems need psutil")
def test_no_other_library_is_needed():
    owners = metadata.packages_distributions()
    kept = {name for module in NEEDED for own in owners[module] for name in brought_by(own)}
    hidden = {module for module, own in owners.items() if not {*own} & {*kept, "gpu-trends"}}
    assert {"click", "dask", "psutil"} <= hidden
    code = f"""if True:
        import sys
        sys.modules.update(dict.fromkeys({hidden!r} - set(sys.stdlib_module_names)))
        import gpu_trends as gt
        from benchmarks.gpu import doctor, racing
        from gpu_trends import memory
        assert "numpy       works" in doctor.machine()[1]
        print(gt.slopes([[0.0, 2.0, 4.0]], backend="numpy")["slope"].item(), memory.available())
    """
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    slope, available = map(float, done.stdout.split())
    assert slope == 2 and available == pytest.approx(memory.available(), rel=0.5)
