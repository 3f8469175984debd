"""Quantiles where the observations cannot be read again: from a Profile's sketches, or its own copy of them.

Either way, an interval rests on the coarse cells of the sketch.
"""

import math
from collections.abc import Sequence

import numpy as np

from fastsim_kernels.jit import Floats, Indices, Values

from ..inputs.chunks import Chunk
from ..summaries.cells import Cells
from ..summaries.excess import Excess, excess_in, excess_of
from ..summaries.histogram import Histogram
from ..summaries.profile import FINE_BINS, Profile
from ..summaries.sifting import sides_of, sift
from . import probes
from .batching import Batching
from .bounds import Bounds
from .independent import quantile_ranks, rank_estimate
from .passing import Passes
from .probes import Probe, Sifting
from .quantiles import RankInterval, Sides, are_binomial, binomial_ranks, paired_binomial, rank_of
from .selection import Selection
from .steady import SteadyState

SKETCH = "sketch"  # the method of these estimates


def _kept_edges(run: Profile, steady: SteadyState) -> Indices:
    """Those of its coarse cells whose middle lies past the cut."""
    edges = run.coarse_edges(steady.observed.recipe)
    return edges[np.searchsorted((edges[:-1] + edges[1:]) / 2, steady.cut) :].astype(np.int64)


def coarse_batches(run: Profile, steady: SteadyState) -> Cells:
    """With the means of the values."""
    edges, cells = _kept_edges(run, steady), run.cells.after(steady.cut)
    bounds, lengths = np.minimum(cells.edges.searchsorted(edges - edges[0]), len(cells)), np.diff(edges) * 1.0
    weights = lengths if run.coarse is None else run.coarse.after(steady.cut).weights
    return Cells.of_weights(lengths, weights, cells.pool(bounds).means)


class _Held:
    """The values of runs that have no sketch yet. It is a Sifter that never has to wait."""

    def __init__(self, steady: SteadyState) -> None:
        self._steady, self._runs = steady, list[tuple[list[Chunk], Indices]]()
        for run in steady.profiles:
            start = round(
                run.cells.edges[run.cells.index_of(steady.cut)]
            )  # past the cut, if that is in a cell
            edges = np.append(start, np.maximum(_kept_edges(run, steady)[1:], start))
            self._runs.append((run.recent_after(start), edges))

    def sample(self, step: float) -> Passes[Sequence[Values]]:
        yield from ()
        every = round(step)
        return [chunk.values[-chunk.start % every :: every] for chunks, _ in self._runs for chunk in chunks]

    def sift(self, wanted: Sequence[Probe]) -> Passes[list[Sifting]]:
        yield from ()
        most = probes.MOST_NEAR_PIVOTS // (2 * len(wanted))
        return [
            sift(chunks, edges, np.array(wanted), min(2**10 + int(edges[-1]) // 8, most))
            for chunks, edges in self._runs
        ]

    def quantiles(
        self, ps: Sequence[float], batching: Batching, confidence: float
    ) -> Passes[dict[float, Bounds]]:
        return Selection(self._steady, self).quantiles(ps, batching, confidence)

    def binomial_quantiles(self, ps: Sequence[float], confidence: float) -> Passes[dict[float, Bounds]]:
        n = round(self._steady.whole.length)
        values = yield from Selection(self._steady, self).order_statistics(binomial_ranks(n, ps, confidence))
        return {p: Bounds.of(rank_estimate(n, p, confidence, "binomial", values)) for p in ps}

    def sides(self, values: Sequence[float]) -> Floats:
        return np.concatenate([sides_of(chunks, edges, values) for chunks, edges in self._runs])

    def excess(self, value: float) -> Excess:
        of_runs = [
            sum(
                (excess_in(chunk, edges - chunk.start, value) for chunk in chunks),
                np.zeros((3, len(edges) - 1)),
            )
            for chunks, edges in self._runs
        ]
        return Excess(*np.hstack(of_runs))

    def error_bound(self, p: float) -> float:
        return 0.0


class _Sketched:
    """Each end of an interval goes to the far side of its bin."""

    def __init__(self, steady: SteadyState) -> None:
        runs, cut, self._steady = steady.profiles, steady.cut, steady
        fine = [cell for run in runs if run.fine for cell in run.fine.after(cut).cells]
        self._fine = Histogram.join(fine, FINE_BINS)
        self._coarse = [cell for run in runs if run.coarse for cell in run.coarse.after(cut).cells]

    def quantiles(
        self, ps: Sequence[float], batching: Batching, confidence: float
    ) -> Passes[dict[float, Bounds]]:
        yield from ()
        steady, histogram, found = self._steady, self._fine, {}
        for p in ps:
            value = histogram.value_at(rank_of(p, steady))
            ranks = RankInterval.of(p, batching, Sides.of(self.sides([value])), steady, confidence)
            low = histogram.bin_at(ranks.low).low if ranks.low > -math.inf else -math.inf
            high = histogram.bin_at(ranks.high).high if ranks.high < math.inf else math.inf
            found[p] = ranks.bounds(value, low, high, confidence, SKETCH)
        return found

    def binomial_quantiles(self, ps: Sequence[float], confidence: float) -> Passes[dict[float, Bounds]]:
        yield from ()
        n, histogram, found = round(self._steady.whole.length), self._fine, {}
        for p in ps:
            low, middle, high = quantile_ranks(n, p, confidence, "binomial")
            values: dict[float, float] = {middle: histogram.value_at(middle)}
            values |= {low: histogram.bin_at(low).low} if 1 <= low < middle else {}
            values |= {high: histogram.bin_at(high).high} if middle < high <= n else {}
            found[p] = Bounds.of(rank_estimate(n, p, confidence, "binomial", values))
        return found

    def sides(self, values: Sequence[float]) -> Floats:
        return np.reshape(
            [cell.sides(value) for cell in self._coarse for value in values], (-1, 2 * len(values))
        )

    def excess(self, value: float) -> Excess:
        return Excess(*np.reshape([excess_of(cell, value) for cell in self._coarse], (-1, 3)).T)

    def error_bound(self, p: float) -> float:
        low, high, _, _ = self._fine.bin_at(rank_of(p, self._steady))
        return high - low


def distribution_of(steady: SteadyState) -> _Held | _Sketched:
    """Of all that is kept."""
    return _Held(steady) if steady.profiles[0].recent else _Sketched(steady)


def one_pass_quantiles(
    known: _Held | _Sketched, steady: SteadyState, batching: Batching, ps: Sequence[float], confidence: float
) -> Passes[dict[float, Bounds]]:
    if are_binomial(steady):
        found = yield from known.binomial_quantiles(ps, confidence)
        above = known.sides([found[p].value for p in ps])[:, 1::2].T
        found = {p: paired_binomial(p, found[p], own, confidence) for p, own in zip(ps, above, strict=True)}
    else:
        found = yield from known.quantiles(ps, batching, confidence)
    return {p: own._replace(method=SKETCH) for p, own in found.items()}
