"""The state of the emulated GPUs: what tests set, and what they read afterwards."""

import sys
import threading
import weakref

import cupy as real
import numpy as np

_ALLOCATION_UNIT = 512  # of CuPy's pool


def root_of(array):
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


class Machine:
    def __init__(self):
        self.reset(driver=False)

    def reset(self, driver):
        """Start afresh. Arrays that earlier tests left for the garbage collector do not count."""
        self._sizes = {}
        self.driver = driver
        self.devices = 2
        self.capacity = 2**33  # shared by the devices
        self.limit = 0  # of the memory pool; 0 for none
        self.phantom = 0  # bytes that are reported free but cannot be had, as with fragmentation
        self.flush_denormals = False
        self.allocator = None  # or one in place of the pool, which raises a plain MemoryError
        self.reserved = 0  # bytes that the driver reports as taken and that allocator can give
        self.architecture = 70
        self.uploaded = self.downloaded = self.launches = self.refusals = 0
        self.synchronisations = self.instructions = self.float64 = self.read = self.written = 0
        self.counting = False  # whether kernels count instructions and float64, and are not checked
        self.tracing = False  # whether checked kernels count the bytes that they read and write
        self.own_launches = 0  # calls of CuPy's own functions that do work
        self._thread = threading.local()
        if launching := sys.modules.get("gpu_trends.backends.cuda.launching"):
            launching.properties.cache_clear()  # this is another card

    @property
    def used(self):
        return sum(self._sizes.copy().values())

    @property
    def current(self):
        self.require_driver()
        return getattr(self._thread, "device", 0)

    @current.setter
    def current(self, device):
        self.require_driver()
        if not 0 <= device < self.devices:
            raise real.cuda.runtime.CUDARuntimeError(101)  # cudaErrorInvalidDevice
        self._thread.device = device

    def require_driver(self):
        if not self.driver:
            raise real.cuda.runtime.CUDARuntimeError(35)  # cudaErrorInsufficientDriver

    def allocate(self, array):
        """Count the memory behind `array` for as long as it lives, unless that is done already."""
        array = root_of(array)
        size = -(-array.nbytes // _ALLOCATION_UNIT) * _ALLOCATION_UNIT
        if not size or id(array) in self._sizes:
            return
        if self.used + size > (self.limit or self.capacity):
            self.refusals += 1
            if self.allocator:
                raise MemoryError("std::bad_alloc")
            raise real.cuda.memory.OutOfMemoryError(size, self.used, self.limit)
        self._sizes[id(array)] = size
        weakref.finalize(array, self._sizes.pop, id(array), None)


machine = Machine()
