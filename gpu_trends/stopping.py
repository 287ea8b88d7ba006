"""End the process at once on a signal, and leave none of its scratch files behind.

An exception cannot do that. It waits for compiled code to return, it can leave one of xarray's
locks held, on which closing the file then hangs, and other threads go on writing after it.

This file is also run as a script, so it imports only the standard library.
"""

import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Whoever holds this is not ended until they let go.
UNBROKEN = threading.RLock()

_FAREWELLS = {"SIGINT": "Interrupted.", "SIGTERM": "Terminated.", "SIGHUP": "Hung up."}
_paths: set[Path] = set()
_expected = threading.Event()


def make_folder(parent: Path | None = None) -> Path:
    """A private folder, which lasts until `remove` or a signal. In a `parent` it is hidden."""
    with UNBROKEN:
        folder = Path(tempfile.mkdtemp(prefix=f"{'.' if parent else ''}gpu-trends-", dir=parent))
        return adopt(folder)


def adopt(path: Path) -> Path:
    """Have a file or folder deleted if a signal comes before `remove`."""
    _paths.add(path)
    return path


def remove(path: Path, *, busy: bool = False) -> None:
    """Delete scratch. If it is `busy`, writes that are under way may bring parts of it back."""
    with suppress(OSError):
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)
    for _ in range(2 if busy else 0):
        time.sleep(0.1)
        shutil.rmtree(path, ignore_errors=True)
    _paths.discard(path)


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A folder for the block. It is removed also if SIGTERM ends a user's program meanwhile."""
    unhandled = (
        os.name == "posix"
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    )
    folder, failed = make_folder(parent), True
    if unhandled:
        signal.signal(signal.SIGTERM, _end_unbroken)
    try:
        yield folder
        failed = False
    finally:
        remove(folder, busy=failed and parent is not None)
        if unhandled:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def end_on_signals() -> None:
    """From now on, Ctrl-C, SIGTERM and a lost terminal end the process, unless it ignores them."""
    if os.name != "posix":
        return
    # Python's handlers wait for the main thread, but a signal's number is sent here at once.
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach())
    signals = {signal.Signals[name] for name in _FAREWELLS}
    signals = {each for each in signals if signal.getsignal(each) is not signal.SIG_IGN}
    for each in signals:
        signal.signal(each, lambda *_: None)

    def watch(descriptor: int) -> None:
        while (number := os.read(descriptor, 1)[0]) not in signals:
            pass
        farewell, status = f"gpu-trends: {_FAREWELLS[signal.Signals(number).name]}", 128 + number
        if number == signal.SIGINT and _expected.is_set():
            farewell, status = "Stopped.", 0
        with suppress(OSError):
            over_progress_bar = "\r\033[K" if os.isatty(2) else ""
            os.write(2, f"{over_progress_bar}{farewell}\n".encode())
        _end(status)

    threading.Thread(target=watch, args=[heard.detach()], daemon=True).start()


def expect_interrupt() -> None:
    """Make Ctrl-C a success, as it is for a server."""
    _expected.set()


def _end_unbroken(number: int, frame: object) -> None:
    # A handler runs on the main thread, which may be the one that holds the lock.
    threading.Thread(target=_end, args=[128 + number]).start()


def _end(status: int) -> None:
    with UNBROKEN:
        if paths := sorted(map(str, _paths.copy())):
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.Signals[name] for name in _FAREWELLS])
            # Becoming another program stops all the threads that write into the folders.
            with suppress(OSError):
                os.execl(sys.executable, sys.executable, "-IS", __file__, str(status), *paths)
        os._exit(status)


if __name__ == "__main__":
    os.closerange(3, 4096)  # NFS keeps a file for as long as it is open
    for name in sys.argv[2:]:
        remove(Path(name), busy=Path(name).name.startswith("."))  # workers may be writing an output
    sys.exit(int(sys.argv[1]))
