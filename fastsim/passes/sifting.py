"""The two kinds of pass that exact quantiles take: one samples a run, and one sifts it around pivots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels import ranks
from fastsim_kernels.jit import Floats

from ..inference import probes
from ..inference.passing import Passes
from ..inference.probes import Probe, Sifting, gathered
from ..inputs.chunks import Chunk
from ..inputs.sources import CHUNK
from ..streaming.summariser import Summariser
from ..summaries.sifting import sift
from .rereading import Rereading

UNFAIR = 4  # times its share of the values near pivots that one partition may send; they come in bursts


class Sampler(Summariser[Floats]):
    """One value from each `step` of observations or of time after the cut."""

    def __init__(self, step: float, cut: int) -> None:
        self._step_size, self._cut = step, cut

    def summarise(self, chunk: Chunk, first_time: float) -> Floats:
        kept = chunk.after(self._cut)
        elapsed, extent = float(kept.start), float(len(kept))
        if kept.times is not None:
            elapsed, extent = float(kept.times[0] - first_time), float(kept.times[-1] - kept.times[0])
        rows = np.empty(int(extent / self._step_size) + 2, np.int64)
        size = ranks.sample(len(kept), kept.times, elapsed, self._step_size, rows)
        return kept.values.take(rows[:size]).astype(np.float64, copy=False)

    def join(self, summaries: Sequence[Floats]) -> Floats:
        return np.concatenate(summaries)


class Sieve(Summariser[Sifting]):
    """For each probe, every cell's weight on both sides of the pivot, and the values near it."""

    def __init__(self, wanted: Sequence[Probe], edges: Floats) -> None:
        self._probes, self._edges = np.array(wanted), edges.astype(np.int64)
        self.chunk_size = max(2**16, 16 * CHUNK // max(len(wanted), 4))  # bounds what a chunk can find

    def condensed(self, summaries: Sequence[Sifting], rows: int) -> Sequence[Sifting]:
        """Values far beyond a fair share of those that can be kept would be binned on arrival anyway."""
        fair = probes.MOST_NEAR_PIVOTS // (2 * len(self._probes)) * rows // int(self._edges[-1])
        table, around = self.join(summaries)
        return [(table, [gathered([found], max(probes.NARROWING_BINS, UNFAIR * fair)) for found in around])]

    def summarise(self, chunk: Chunk, first_time: float) -> Sifting:
        room = min(len(chunk), 2**14 + len(chunk) // 32, probes.MOST_NEAR_PIVOTS // (2 * len(self._probes)))
        return sift([chunk], self._edges, self._probes, room)

    def join(self, summaries: Sequence[Sifting]) -> Sifting:
        tables, around = zip(*summaries, strict=True)
        most = probes.MOST_NEAR_PIVOTS // (2 * len(self._probes))
        return sum(tables[1:], tables[0]), [gathered(parts, most) for parts in zip(*around, strict=True)]


class RereadValues(NamedTuple):
    """The Sifter of runs that can be read again."""

    runs: Rereading

    def sample(self, step: float) -> Passes[list[Floats]]:
        steady = self.runs.steady
        samples = yield from self.runs.through([Sampler(step, steady.cut) for _ in steady.kept])
        return self.runs.of_kept(samples)

    def sift(self, wanted: Sequence[Probe]) -> Passes[list[Sifting]]:
        steady = self.runs.steady
        return self.runs.through([Sieve(wanted, steady.cut + run.edges) for run in steady.kept])
