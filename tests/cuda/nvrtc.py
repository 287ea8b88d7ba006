"""Compile as `cupy.RawModule` does, without a GPU, and return what the assembler reports.

This runs in a process of its own, with the real CuPy. It replaces one private function, which is
why the `test` extra pins CuPy. Architectures that this version of NVRTC lacks are left out.
"""

import hashlib
import io
import json
import os
import re
from pathlib import Path

from gpu_trends.backends.cuda import sources

KEPT = Path(__file__).parents[2] / "build" / "nvrtc"
_FIGURES = {
    "registers": r"Used (\d+) registers",
    "shared": r"(\d+) bytes smem",
    "stack": r"(\d+) bytes stack frame",
    "spilled": r"(\d+) bytes spill stores",
}


def compile_file(name, architecture):
    """The compiler's warnings, and the figures for each instance of each kernel."""
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import compiler

    # The original asks the driver which device is current.
    compiler._get_arch_for_options_for_nvrtc = lambda arch: (f"-arch=sm_{arch}", "cubin")
    source, log = sources.read(name), io.StringIO()
    instances = [instance for kernel in source.kernels.values() for instance in kernel.instances()]
    options = (*assemble_cupy_compiler_options(sources.OPTIONS), "-ftz=true", "--ptxas-options=-v")
    _, symbols = compiler.compile_using_nvrtc(
        source.code, options, architecture, name_expressions=instances, log_stream=log
    )
    reports = re.split(r"Compiling entry function '(\w+)'", log.getvalue())
    report_of = dict(zip(reports[1::2], reports[2::2], strict=True))
    figures = {
        instance: {
            figure: max(map(int, re.findall(pattern, report_of[symbols[instance]])), default=0)
            for figure, pattern in _FIGURES.items()
        }
        for instance in instances
    }
    return {"warnings": re.findall(r".*\(\d+\): warning.*", log.getvalue()), "figures": figures}


def report(name, architectures):
    """NVRTC's version, and the result of `compile_file` for each architecture."""
    import cupy
    from cupy.cuda import nvrtc

    known = [arch for arch in architectures if int(arch) in nvrtc.getSupportedArchs()]
    # The source includes its headers. A report is kept until that, or what compiles it, changes.
    source, tools = sources.read(name), (cupy.__version__, nvrtc.getVersion(), sources.OPTIONS)
    instances = [kernel.instances() for kernel in source.kernels.values()]
    inputs = source.code, [[*each] for each in instances], known, tools, Path(__file__).read_bytes()
    path = KEPT / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}.json"
    if not path.exists():
        reports = {arch: compile_file(name, arch) for arch in known}
        KEPT.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps({"version": nvrtc.getVersion(), "reports": reports}))
        draft.replace(path)
    return json.loads(path.read_text())
