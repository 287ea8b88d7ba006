"""`python -m benchmarks.gpu` reports all that it can, whatever goes wrong on the way."""

import re
import textwrap
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

import gpu_trends as gt
from benchmarks.gpu import __main__ as command
from benchmarks.gpu import peers, stages, workers
from benchmarks.gpu.jobs import JOBS, Job
from benchmarks.gpu.workers import FAILED, NOT_RUN, PASSED, SKIPPED, Done
from gpu_trends.data import synthetic
from gpu_trends.diagnosis.comparing import disagreement
from tests.cuda import only_gpu
from tests.cuda.fixtures import skip_or_fail

SMALL = 1e-9  # a scale at which each job has its fewest series


@pytest.fixture(autouse=True)
def needs_cupy():
    if not find_spec("cupy"):
        skip_or_fail("The report is not tested: CuPy is not installed")


def endings(tasks, count=1, seconds=100, longest=100):
    code = f"""if True:
        import os, sys, time, types
        from benchmarks.gpu import workers
        DEVICE = "gpu_trends.backends.cuda.device"
        def spoil():
            sys.modules[DEVICE] = types.SimpleNamespace(wait=lambda: 1 / 0)
            return False, "spoilt"
        def fine():
            return DEVICE not in sys.modules, str(os.getpid())
        workers.work({tasks})
    """
    return {done.name: done for done in workers.supervise(["-c", code], count, seconds, longest)}


def states(found):
    return {name: done.state for name, done in found.items()}


def test_work_goes_on_after_an_error_a_crash_and_a_spoilt_gpu():
    found = endings("dict(a=fine, b=lambda: 1 / 0, c=fine, d=os.abort, e=fine, f=spoil, g=fine)")
    assert states(found) == dict.fromkeys("aceg", PASSED) | dict.fromkeys("bdf", FAILED)
    assert "ZeroDivisionError" in found["b"].text and "Aborted" in found["d"].text
    assert found["a"].text == found["c"].text != found["e"].text != found["g"].text


def test_each_task_is_done_by_one_worker(tmp_path):
    touch = f"lambda k=k: (True, str(os.mkdir(os.path.join({str(tmp_path)!r}, k))))"
    found = endings(f"{{k: {touch} for k in map(str, range(60))}}", count=3)
    assert states(found) == {str(k): PASSED for k in range(60)}


def test_a_task_that_hangs_fails_with_its_stack():
    found = endings("dict(a=lambda: time.sleep(1000))", longest=0.01)
    assert states(found) == {"a": FAILED} and "in <lambda>" in found["a"].text


def test_what_there_was_no_time_for_is_named(monkeypatch, tmp_path):
    mark = tmp_path / "begun"  # the clock stands still until the second task has begun
    clock = SimpleNamespace(sleep=workers.time.sleep, monotonic=lambda: 1000 * mark.exists())
    monkeypatch.setattr(workers, "time", clock)
    found = endings(f"dict(a=fine, b=lambda: os.mkdir({str(mark)!r}) or time.sleep(99), c=fine)")
    assert states(found) == {"a": PASSED, "b": NOT_RUN, "c": NOT_RUN}
    assert [found[name].text for name in "bc"] == ["had begun", ""]


def test_a_worker_that_cannot_start_is_not_started_again():
    (done,) = endings("missing_name", count=2).values()
    assert (done.name, done.state) == ("starting", FAILED) and "NameError" in done.text


def test_only_tests_of_the_gpu_run_and_a_missing_library_skips_by_name(tmp_path):
    source = """
        import pytest
        import no_such_library.part as part
        from no_such_library import thing

        @pytest.fixture
        def cupy(): pass
        @pytest.fixture
        def machine(cupy): pass

        @pytest.mark.parametrize("backend", ["numba", "cuda"])
        def test_each(backend): pass
        def test_cpu(): pass
        def test_harness(machine): pass
        def test_wrong(cupy): assert 1 + 1 == 3
        def test_calls(cupy): part.function(thing)
        def test_imports(cupy): import nor_this_one
        def test_ours(cupy): import gpu_trends.no_such_module
    """
    (tmp_path / "test_some.py").write_text(textwrap.dedent(source))
    (tmp_path / "test_whole.py").write_text("import no_such_library\nno_such_library.call()")
    arguments = ["-m", "pytest", "-p", "tests.cuda.only_gpu", "--gpu", str(tmp_path)]
    found = {re.split("::|/", x.name)[-1]: x for x in workers.supervise(arguments, 1, 100, 100)}
    assert {name: x.text if x.state == SKIPPED else x.state for name, x in found.items()} == {
        "test_each[cuda]": PASSED,
        "test_wrong": FAILED,
        "test_calls": "needs no_such_library",
        "test_imports": "needs nor_this_one",
        "test_ours": FAILED,
        "test_whole.py": "needs no_such_library",
    }


def test_a_library_that_is_there_or_is_needed_skips_nothing():
    for name in ("json.nothing", "cftime", "gpu_trends.nothing"):
        assert only_gpu.lacking(ModuleNotFoundError(f"No module named {name!r}")) is None


@pytest.fixture
def reported(tmp_path, monkeypatch):
    """Run the command on tasks that end as told, and give its status and its report."""

    def reported(ends, *arguments, works=PASSED):
        def supervise(arguments, *_):
            if "machine" in arguments:
                return [Done("machine", works, "GPU 0 A card"), Done("room", works, str(2**32))]
            return ends() if callable(ends) else ends

        monkeypatch.setattr(stages, "supervise", supervise)
        status = command.main([*arguments, "--report", str(tmp_path / "report.md")])
        return status, (tmp_path / "report.md").read_text("utf-8")

    return reported


def test_the_report_names_what_failed_was_skipped_or_was_not_run(reported):
    ends = [Done("a.py::one", PASSED), *(Done(f"a.py::two[{k}]", SKIPPED, "needs x") for k in "12")]
    status, text = reported(ends, "tests")
    assert status == 0 and "GPU 0 A card" in text and "## Doctor" not in text
    assert "Skipped (needs x):\n\n- `a.py::two` × 2" in text
    for bad, words in ((FAILED, "**Failed:** `b.py::three`"), (NOT_RUN, "time:\n\n- `b.py`")):
        status, later = reported([*ends, Done("b.py::three", bad)], "tests")
        assert status == 1 and words in later and later.startswith(text)
    assert reported([], "tests")[0] == 1


@pytest.mark.parametrize("stage", ["doctor", "benchmarks"])
def test_a_failed_check_or_job_fails_the_run(reported, stage):
    assert reported([Done("job", PASSED, "| job | agree |")], stage)[0] == 0
    status, text = reported([Done("job", FAILED, "It crashed.")], stage)
    assert status == 1 and "It crashed." in text


def test_a_cut_run_has_reported_what_it_did(reported, tmp_path):
    def ends():
        yield Done("first", PASSED, "| first | 1 ms |")
        assert "| first | 1 ms |" in (tmp_path / "report.md").read_text("utf-8")
        raise KeyboardInterrupt

    status, text = reported(ends, "benchmarks")
    assert status == 130 and text.rstrip().endswith("interrupted here.**")


def test_without_a_gpu_nothing_is_run(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert command.main(["--report", str(tmp_path / "report.md")]) == 1
    text = (tmp_path / "report.md").read_text("utf-8")
    assert "no working NVIDIA driver" in text and "Nothing was run" in text and "##" not in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["test"], "no stage test. Choose from doctor"),
        (["--scale", "0"], "above 0"),
        (["--report", "."], "Give another --report"),
    ],
)
def test_mistakes_are_named(capsys, arguments, words):
    with pytest.raises(SystemExit):
        command.main(arguments)
    assert words in capsys.readouterr().err


def test_a_missing_library_is_named(capsys, monkeypatch):
    monkeypatch.setattr(command, "NEEDED", ("numpy", "no_such_library"))
    with pytest.raises(SystemExit):
        command.main([])
    assert "lacks no_such_library. Install" in capsys.readouterr().err


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.name)
def test_each_job_runs_and_its_peer_gives_the_same_answer(job):
    values = np.asfortranarray(synthetic.scenarios(*job.size(SMALL)))
    result = job.run(job.label(values), backend="numba")
    assert disagreement(*[job.numbers(result)] * 2, 0) is None  # so these are numbers
    library = peers.Library("NumPy", np, *[np.asarray] * 3, np.sort, None)
    for way in job.peer(library, values) if job.peer else ():
        assert disagreement(way(), job.answer(result), 1e-5) is None


@pytest.fixture
def racing(machine, monkeypatch):
    from benchmarks.gpu import racing

    monkeypatch.setattr(racing, "_REPEATS", 0)
    monkeypatch.setattr(peers, "find_spec", lambda name: None)
    return racing


@pytest.mark.parametrize("word", ["`slopes`, ols", "area mean"])
def test_a_row_has_both_orders_in_each_column(racing, word):
    (job,) = (job for job in JOBS if job.name == word)
    passed, row = racing.row(job, SMALL)
    header = racing.heading(SMALL)[1].splitlines()[-2]
    cells = dict(zip(*(line.strip("| ").split(" | ") for line in (header, row)), strict=True))
    assert passed and cells["results"] == "agree"
    for column in ("Numba", "from the host", "resident", "best peer"):
        assert re.fullmatch(r"(CuPy: )?[\d.e-]+ m?s / [\d.e-]+ m?s", cells[column])


def test_wrong_answers_are_found_in_the_case_that_gives_them(racing):
    def run(data, backend):
        resident = backend == "cuda" and not isinstance(data.data, np.ndarray)
        return data + (resident and not data.data.flags.c_contiguous)

    def peer(library, x):
        return [lambda: x + 1, lambda: 1 / 0]

    passed, row = racing.row(Job("made up", run, peer, label=gt.load), SMALL)
    assert not passed and "**differ**: time-major and resident, 2,000 of 2,000" in row
    assert "series-major" not in row and "from the host" not in row
    assert "| CuPy gave another answer. CuPy raised ZeroDivisionError |" in row


def test_ratios_that_miss_an_aim_are_bold(racing, monkeypatch):
    heat = racing.Heat(0.03, 1, 0.002, 1, 0.0001, (0.001, "CuPy"), [], [])
    monkeypatch.setattr(racing, "_heat", lambda *_: heat)
    assert "| 15× / 15× | **0.5× / 0.5×** | **20× / 20×** |" in racing.row(JOBS[0], SMALL)[1]
