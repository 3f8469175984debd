"""Random numbers: a stream for each source of randomness, in each stretch of each replication."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from fastsim_kernels import variates
from fastsim_kernels.jit import Floats
from fastsim_kernels.simd import LANES

from ..inputs.sources import Array
from ..runtime.seeds import named_generator, seed_sequence

GROUP = 32  # stretches seeded by one SeedSequence; one each took a tenth of the time of M/M/1


def padded(n: int) -> int:
    """`n`, and the values that fill up the last vectors."""
    return n + -n % variates.STRIDE


@functools.lru_cache(maxsize=256)
def _lane_seeds(seed: int, replication: int, group: int, name: str) -> Array:
    """Each lane takes three consecutive words of a SeedSequence and a counter of 1, as NumPy's SFC64 does."""
    words = seed_sequence(seed, (replication, group, 1), name).generate_state(3 * LANES * GROUP, np.uint64)
    seeds = np.ones((GROUP, 4, LANES), np.uint64)
    seeds[:, :3] = words.reshape(GROUP, LANES, 3).transpose(0, 2, 1)
    return seeds.reshape(GROUP, -1).view(np.float64)


class VectorStreams:
    """The streams of one stretch as kernels take them: a generator in each lane of a vector."""

    def __init__(self, seed: int, replication: int, stretch: int) -> None:
        self._seed, self._replication, self._stretch = seed, replication, stretch
        self._lanes: dict[str, Floats] = {}

    def lanes(self, name: str) -> Floats:
        """The state of the generators of the stream `name`."""
        if name not in self._lanes:
            group, index = divmod(self._stretch, GROUP)
            self._lanes[name] = _lane_seeds(self._seed, self._replication, group, str(name))[index].copy()
            variates.words(self._lanes[name], np.empty(variates.MIXING_ROUNDS * LANES))
        return self._lanes[name]

    def buffer(self, name: str, n: int, dtype: Any = np.float64) -> Array:
        return np.empty(n, dtype)

    def fill(self, name: str, n: int, kernel: Callable[..., None], *parameters: Any) -> Floats:
        """`padded(n)` values of the stream `name`, drawn by a kernel of `variates`."""
        out = self.buffer(name, padded(n))
        kernel(self.lanes(name), out, *parameters)
        return out


class _BufferReusingStreams(VectorStreams):
    """An array lasts only until its thread asks for that name again.

    Fresh arrays cost more in page faults than the simulation itself.
    """

    _of_thread = threading.local()

    def buffer(self, name: str, n: int, dtype: Any = np.float64) -> Array:
        buffers, size = vars(self._of_thread), n * np.dtype(dtype).itemsize
        if name not in buffers or len(buffers[name]) < size:
            buffers[name] = np.empty(size + size // 8, np.uint8)
        reused: Array = buffers[name][:size].view(dtype)
        return reused


class Streams:
    """Independent streams by name. What a name draws depends on no other name, so designs can share it.

    `streams["demand"]` is a NumPy Generator. `distribution.draw(streams, "demand", n)` is faster.

    Parameters
    ----------
    seed : int
        That of the simulation.
    replication : int
        Which run.
    stretch : int
        Which call of `advance` in that run.

    Examples
    --------
    >>> fs.models.Streams(1)["demand"].random() == fs.models.Streams(1)["demand"].random()
    True
    """

    def __init__(self, seed: int, replication: int = 0, stretch: int = 0) -> None:
        self._seed, self._replication, self._stretch = seed, replication, stretch
        self._generators: dict[str, np.random.Generator] = {}
        self._vectors = VectorStreams(seed, replication, stretch)

    def __getitem__(self, name: str) -> np.random.Generator:
        if name not in self._generators:
            self._generators[name] = named_generator(self._seed, self._replication, self._stretch, str(name))
        return self._generators[name]


def vectors_of(streams: Streams) -> VectorStreams:
    return streams._vectors  # noqa: SLF001


def reusing_buffers(seed: int, replication: int, stretch: int) -> Streams:
    """For a built-in model, whose arrays are summarised before its thread takes another stretch."""
    streams = Streams(seed, replication, stretch)
    streams._vectors = _BufferReusingStreams(seed, replication, stretch)  # noqa: SLF001
    return streams
