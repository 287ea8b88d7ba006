"""Stand-ins for streams, events and pinned memory, which fail where a GPU could race.

Work is done at once, so what is checked is whether the host code waited where it had to.
"""

import threading
import weakref

import cupy as real
import numpy as np
from numpy.lib.array_utils import byte_bounds

from tests.cuda.harness.machine import machine, root_of
from tests.cuda.harness.signatures import like

POISON = 0x7B  # unset memory must not look like an answer, as zero, -1 or NaN would

_thread = threading.local()
_streams = weakref.WeakSet()
_written = {}  # by allocation, stream and range of bytes: the stream's time at the last write


class RaceError(AssertionError):
    """The outcome would depend on how far a stream had got."""


class Stream:
    @like(real.cuda.Stream.__init__)
    def __init__(self, non_blocking=False):
        _streams.add(self)
        self.ptr, self.time = id(self), 0
        self.finished = 0  # up to this time, as far as the host knows
        self.after = {}  # the time of each other stream that this one has waited for
        self.copies = []  # their times, and what happens on the host when they finish

    def __enter__(self):
        _stack().append(self)
        return self

    def __exit__(self, *error):
        _stack().pop()

    @like(real.cuda.Stream.record)
    def record(self):
        event = Event()
        event.record(self)
        return event

    @like(real.cuda.Stream.wait_event)
    def wait_event(self, event):
        self.after |= {
            other: max(time, self.after.get(other, 0)) for other, time in event.times.items()
        }

    @like(real.cuda.Stream.synchronize)
    def synchronize(self):
        self.record().synchronize()

    def queue(self, finish):
        self.time += 1
        self.copies.append((self.time, finish))


class Event:
    def __init__(self, disable_timing=False):
        self.times = {}

    @like(real.cuda.Event.record)
    def record(self, stream=None):
        stream = stream or get_current_stream()
        self.times = stream.after | {stream: stream.time}

    @like(real.cuda.Event.synchronize)
    def synchronize(self):
        machine.synchronisations += 1
        for stream, time in self.times.items():
            stream.finished = max(stream.finished, time)
            while stream.copies and stream.copies[0][0] <= time:
                stream.copies.pop(0)[1]()


class _Pinned(bytearray):
    pass


def _stack():
    return vars(_thread).setdefault("stack", [_DEFAULT])


_DEFAULT = Stream()


@like(real.cuda.get_current_stream)
def get_current_stream():
    return _stack()[-1]


@like(real.cuda.alloc_pinned_memory)
def alloc_pinned_memory(size):
    return _Pinned(bytes([POISON]) * size)


def synchronize_all():
    event = Event()
    event.times = {stream: stream.time for stream in _streams}
    event.synchronize()


def is_pinned(host):
    return isinstance(getattr(root_of(host).base, "obj", None), _Pinned)


def read(contents):
    """Fail if another stream, for which the current one has not waited, wrote any of this."""
    own = get_current_stream()
    for stream, ranges in list(_written.get(id(root_of(contents)), {}).items()):
        if stream is not own:
            low, high = byte_bounds(contents)
            known = max(own.after.get(stream, 0), stream.finished)
            if any(a < high and low < b and time > known for (a, b), time in ranges.items()):
                raise RaceError("One stream uses what another may not have written yet")


def write(contents):
    read(contents)
    own, root = get_current_stream(), root_of(contents)
    if id(root) not in _written:
        weakref.finalize(root, _written.pop, id(root), None)
    own.time += 1
    _written.setdefault(id(root), {}).setdefault(own, {})[byte_bounds(contents)] = own.time


def upload(host, contents):
    """Pinned memory may be read at any time until the host has waited. Other memory is at once."""
    machine.uploaded += host.nbytes
    write(contents)
    contents[...] = host
    if is_pinned(host):
        sent = host.tobytes()

        def finish():
            if host.tobytes() != sent:
                raise RaceError("Pinned memory was changed while it was being uploaded")

        get_current_stream().queue(finish)


def download(contents, host, blocking):
    """Pinned memory has its values only once the host has waited."""
    machine.downloaded += host.nbytes
    read(contents)
    values, stream = contents.copy(), get_current_stream()
    if is_pinned(host):
        host.view(np.uint8).fill(POISON)
    stream.queue(lambda: np.copyto(host, values))
    if blocking or not is_pinned(host):
        stream.synchronize()
