"""The pass that sums what lies beyond a few values."""

from collections.abc import Sequence

import numpy as np

from fastsim_kernels.jit import Floats

from ..inference.passing import Passes
from ..inputs.chunks import Chunk
from ..streaming.summariser import Summariser
from ..summaries.excess import Excess, excess_in
from .rereading import Rereading


class _Beyond(Summariser[Floats]):
    def __init__(self, values: Sequence[float], edges: Floats) -> None:
        self._values, self._edges = values, edges.astype(np.int64)

    def summarise(self, chunk: Chunk, first_time: float) -> Floats:
        return np.array([excess_in(chunk, self._edges - chunk.start, value) for value in self._values])

    def join(self, summaries: Sequence[Floats]) -> Floats:
        return sum(summaries[1:], summaries[0])


def excesses(runs: Rereading, values: Sequence[float]) -> Passes[list[Excess]]:
    """For each value, in the cells of all runs after the cut."""
    steady = runs.steady
    tables = yield from runs.through([_Beyond(values, steady.cut + run.edges) for run in steady.kept])
    return [Excess(*own) for own in np.concatenate(tables, axis=2)]
