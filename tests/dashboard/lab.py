"""A real JupyterLab on the loopback address, which asks nothing of the internet."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat

from tests.dashboard.driving import PATIENCE, TOKEN

_OPTIONS = {
    "ServerApp.ip": "127.0.0.1",
    "ServerApp.port": 0,
    "ServerApp.open_browser": False,
    "ServerApp.allow_root": True,
    "ServerApp.terminals_enabled": False,
    "ServerApp.jpserver_extensions": "jupyter_lsp=False",
    "LabApp.check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
    "LabApp.news_url": None,
    "LabApp.extension_manager": "readonly",
    "LabApp.expose_app_in_browser": True,
}
_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "extensionmanager-extension/plugin": {"enabled": False},
}


@contextmanager
def jupyterlab(folder, cells):
    """The address of a notebook of these cells, without the token. All files go in `folder`."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(cell) for cell in cells]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "a.ipynb")
    for name, values in _SETTINGS.items():
        path = folder / f"config/lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    own = {f"JUPYTER_{n.upper()}_DIR": str(folder / n) for n in ("config", "data", "runtime")}
    own |= {"IPYTHONDIR": str(folder / "ipython"), "JUPYTER_TOKEN": TOKEN}
    command = [sys.executable, "-m", "jupyterlab", *(f"--{k}={v}" for k, v in _OPTIONS.items())]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=os.environ | own, stderr=log) as process,
    ):
        try:
            deadline = time.monotonic() + PATIENCE / 1000
            while not list(folder.glob("runtime/jpserver-*-open.html")):
                assert process.poll() is None, (folder / "log").read_text()
                assert time.monotonic() < deadline
                time.sleep(0.1)
            (about,) = folder.glob("runtime/jpserver-*.json")
            yield f"{json.loads(about.read_text())['url']}lab/tree/a.ipynb"
        finally:
            process.terminate()  # which stops its kernels
