"""Working arrays that a thread uses again. Fresh ones cost more in page faults than the work on them."""

import threading

import numpy as np

from fastsim_kernels.jit import Floats

_of_thread = threading.local()


def scratch(name: str, rows: int, columns: int) -> Floats:
    """An array that lasts until its thread asks for that name again, and begins on a cache line."""
    buffers, size = vars(_of_thread), rows * columns
    if name not in buffers or len(buffers[name]) < size:
        memory = np.empty(size + size // 8 + 8)
        buffers[name] = memory[-memory.ctypes.data // 8 % 8 :]
    reused: Floats = buffers[name][:size].reshape(rows, columns)
    return reused
