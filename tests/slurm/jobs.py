"""The manual's SLURM recipe, and what a batch system does to jobs. `make slurm` runs this."""

import re
import shlex
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import xarray as xr
from distributed import Client

import gpu_trends as gt
from gpu_trends.data import synthetic

COMMAND = [sys.executable, "-m", "gpu_trends"]
MANUAL = Path(__file__).parents[2] / "docs" / "dask.md"


def output(*command):
    return subprocess.check_output(command, text=True).strip()


def seconds_until(condition, most=300):
    began = time.monotonic()
    while not condition():
        assert time.monotonic() - began < most, "It did not happen."
        time.sleep(0.02)
    return time.monotonic() - began


def scratch():
    return list(Path().glob(".gpu-trends-*"))


def is_writing():
    return any(path.name != "zarr.json" for f in scratch() for path in f.glob("*/mean/*"))


def submit(words, memory, launcher=()):
    line = shlex.join([*launcher, *COMMAND, *words.split()])
    return output("sbatch", "--parsable", f"--mem={memory}", "--wrap", line)


def has_ended(job):
    return job not in output("squeue", "--noheader", "--format=%i").split()


def recipe():
    """The cluster and the client, from the manual's own lines."""
    (code,) = re.findall(r"```py\n(from dask_jobqueue.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    names = {"Client": Client}
    exec(code.replace('"ib0"', '"lo"'), names)
    return names["cluster"], names["client"]


def the_job_of_the_workers_is_cancelled(client, values):
    expected = gt.find_trends(values, 0.2).to_dataframe()
    data = xr.open_zarr("x.zarr", consolidated=False)["x"]
    assert gt.find_trends(data, 0.2).to_dataframe().equals(expected)

    def cancel():
        seconds_until(lambda: any(client.processing().values()))
        output("scancel", "--state=RUNNING", "--user=root")

    before = set(client.nthreads())
    (canceller := threading.Thread(target=cancel)).start()
    found = gt.find_trends(data, 0.2).to_dataframe()
    canceller.join()
    assert set(client.nthreads()) - before, "The work ended before the job did."
    assert found.equals(expected)


def a_command_uses_the_cluster_and_is_terminated(cluster):
    words = f"--across each -o each.zarr --scheduler {cluster.scheduler_address}".split()
    subprocess.run([*COMMAND, "triangle", "few.npy", *words], check=True)
    with subprocess.Popen([*COMMAND, "triangle", "many.npy", *words]) as process:
        seconds_until(is_writing)
        process.terminate()
        print(f"It ended after {seconds_until(lambda: process.poll() is not None):.1f} s.")
    assert process.returncode == 143
    time.sleep(5)  # in which the workers finish what they had begun
    only_the_earlier_result_is_there()


def cancel_as_it_writes(launcher):
    job = submit("triangle many.npy --across each -o each.zarr", "16G", launcher)
    seconds_until(is_writing)
    output("scancel", job)
    print(f"It left the queue after {seconds_until(lambda: has_ended(job)):.1f} s.")
    return Path(f"slurm-{job}.out").read_text()


def a_job_step_is_cancelled():
    assert "gpu-trends: Terminated." in cancel_as_it_writes(["srun"])
    only_the_earlier_result_is_there()


def a_plain_batch_script_is_cancelled_and_run_again():
    cancel_as_it_writes([])
    print(f"It left {len(scratch())} scratch folders.")
    subprocess.run(
        [*COMMAND, "triangle", "few.npy", "--across=each", "-o", "each.zarr"], check=True
    )
    only_the_earlier_result_is_there()


def only_the_earlier_result_is_there():
    assert scratch() == []
    saved = xr.load_dataset("each.zarr", consolidated=False)["mean"]
    np.testing.assert_allclose(saved[:, 0, -1], np.load("few.npy").mean(1, np.float64), atol=1e-12)


def a_batch_job_asks_for_too_little_memory():
    job = submit("diff many.npy -o pairs.nc", "300M")
    seconds_until(lambda: has_ended(job))
    print(said := Path(f"slurm-{job}.out").read_text().splitlines()[-1])
    assert re.match(r"gpu-trends: .* of memory, and \d+ MB is available", said)


def check(function, *arguments):
    print(f"{function.__name__.replace('_', ' ').capitalize()}.", flush=True)
    function(*arguments)


if __name__ == "__main__":
    values = synthetic.scenarios(20_000, 100)
    np.save("few.npy", values[:50])
    np.save("many.npy", values[:5000])
    stored = xr.DataArray(values, dims=("series", "time"), name="x").chunk(series=2000)
    stored.to_zarr("x.zarr", consolidated=False)
    seconds_until(lambda: output("sinfo", "--noheader", "--format=%T") == "idle")
    cluster, client = recipe()
    with cluster, client:
        print(f"The workers arrived after {seconds_until(client.nthreads):.0f} s.")
        check(the_job_of_the_workers_is_cancelled, client, values)
        check(a_command_uses_the_cluster_and_is_terminated, cluster)
    seconds_until(lambda: not output("squeue", "--noheader"))
    check(a_job_step_is_cancelled)
    check(a_plain_batch_script_is_cancelled_and_run_again)
    check(a_batch_job_asks_for_too_little_memory)
    print("All passed.")
