"""Quantiles where the observations cannot be read again: from a Profile's sketches, or its own copy of them.

Either way, an interval rests on the coarse cells of the sketch.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats, Indices, Values

from ..inputs.chunks import Chunk
from ..summaries.caching import cached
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
from .quantiles import RankInterval, Sides, are_binomial, binomial_quantiles, paired_binomial, rank_of
from .selection import Selection
from .steady import SteadyState

SKETCH = "sketch"  # the method of these estimates
FEWEST_SORTED_FOR = 20  # quantiles; for fewer, selection is quicker than sorting all that is held


class Ranked(NamedTuple):
    """The value at a rank, and the least and the greatest that it can be."""

    low: float
    value: float
    high: float


def _kept_edges(run: Profile, steady: SteadyState) -> Indices:
    """Those of its coarse cells whose middle lies past the cut."""
    edges = run.coarse_edges(steady.observed.recipe)
    return edges[np.searchsorted((edges[:-1] + edges[1:]) / 2, steady.cut) :].astype(np.int64)


def coarse_batches(run: Profile, steady: SteadyState) -> Cells:
    """With the means of the values."""
    edges, cells = _kept_edges(run, steady), run.cells.after(steady.cut)
    bounds = np.minimum(cells.edges.searchsorted(edges - edges[0]), len(cells))
    lengths = np.diff(edges).astype(np.float64)
    weights = lengths if run.coarse is None else run.coarse.after(steady.cut).weights
    return Cells.of_weights(lengths, weights, cells.pool(bounds).means)


class HeldValues:
    """Those of runs that have no sketch yet. It is a Sifter that never has to wait."""

    def __init__(self, steady: SteadyState) -> None:
        self._runs: list[tuple[list[Chunk], Indices]] = []  # the values of each, and the edges of its cells
        for run in steady.profiles:
            start = round(run.cells.edges[run.cells.index_of(steady.cut)])
            edges = np.append(start, np.maximum(_kept_edges(run, steady)[1:], start))
            self._runs.append((run.recent_after(start), edges))

    def sample(self, step: float) -> Passes[Sequence[Values]]:
        yield from ()
        every = round(step)
        return [chunk.values[-chunk.start % every :: every] for chunks, _ in self._runs for chunk in chunks]

    def sift(self, wanted: Sequence[Probe]) -> Passes[list[Sifting]]:
        yield from ()
        table, most = np.array(wanted), probes.MOST_NEAR_PIVOTS // (2 * len(wanted))
        return [
            sift(chunks, edges, table, min(2**10 + int(edges[-1]) // 8, most)) for chunks, edges in self._runs
        ]

    def at(self, rank: float) -> Ranked:
        value = self._ordered.item(min(max(int(rank), 1), len(self._ordered)) - 1) + 0.0  # never -0.0
        return Ranked(value, value, value)

    @cached
    def _ordered(self) -> Values:
        ordered = np.concatenate([chunk.values for chunks, _ in self._runs for chunk in chunks])
        ordered.sort()
        return ordered

    def sides(self, values: Sequence[float]) -> Floats:
        return np.concatenate([sides_of(chunks, edges, values) for chunks, edges in self._runs])

    def excess(self, value: float) -> Excess:
        of_runs = []
        for chunks, edges in self._runs:
            parts = (excess_in(chunk, edges - chunk.start, value) for chunk in chunks)
            of_runs.append(sum(parts, np.zeros((3, len(edges) - 1))))
        return Excess(*np.hstack(of_runs))


class SketchedValues:
    def __init__(self, steady: SteadyState) -> None:
        runs, cut = steady.profiles, steady.cut
        fine = [cell for run in runs if run.fine for cell in run.fine.after(cut).cells]
        self._fine = Histogram.join(fine, FINE_BINS)
        self._coarse = [cell for run in runs if run.coarse for cell in run.coarse.after(cut).cells]

    def at(self, rank: float) -> Ranked:
        low, high, _, _ = self._fine.bin_at(rank)
        return Ranked(low, self._fine.value_at(rank), high)

    def sides(self, values: Sequence[float]) -> Floats:
        sides = [cell.sides(value) for cell in self._coarse for value in values]
        return np.reshape(sides, (-1, 2 * len(values)))

    def excess(self, value: float) -> Excess:
        return Excess(*np.reshape([excess_of(cell, value) for cell in self._coarse], (-1, 3)).T)


KnownValues = HeldValues | SketchedValues


def known_values(steady: SteadyState) -> KnownValues:
    """Those after the cut."""
    return HeldValues(steady) if steady.profiles[0].recent else SketchedValues(steady)


def error_bound(steady: SteadyState, p: float) -> float:
    if isinstance(known := known_values(steady), HeldValues):
        return 0.0
    low, _, high = known.at(rank_of(p, steady))
    return high - low


def _of_replications(known: KnownValues, n: int, p: float, confidence: float) -> Bounds:
    low, middle, high = quantile_ranks(n, p, confidence, "binomial")
    values: dict[float, float] = {middle: known.at(middle).value}
    values |= {low: known.at(low).low} if 1 <= low < middle else {}
    values |= {high: known.at(high).high} if middle < high <= n else {}
    return Bounds.of(rank_estimate(n, p, confidence, "binomial", values))


def _of_steps(
    known: KnownValues, steady: SteadyState, batching: Batching, ps: Sequence[float], confidence: float
) -> dict[float, Bounds]:
    """Each end of an interval goes to the far side of its bin."""
    values, found = [known.at(rank_of(p, steady)).value for p in ps], {}
    for p, value, sides in zip(ps, values, np.hsplit(known.sides(values), len(ps)), strict=True):
        ranks = RankInterval.of(p, batching, Sides.of(sides), steady, confidence)
        low = known.at(ranks.low).low if ranks.low > -math.inf else -math.inf
        high = known.at(ranks.high).high if ranks.high < math.inf else math.inf
        found[p] = ranks.bounds(value, low, high, confidence, SKETCH)
    return found


def one_pass_quantiles(
    known: KnownValues, steady: SteadyState, batching: Batching, ps: Sequence[float], confidence: float
) -> Passes[dict[float, Bounds]]:
    """`batching` has the coarse batches."""
    selection = (
        Selection(steady, known) if isinstance(known, HeldValues) and len(ps) < FEWEST_SORTED_FOR else None
    )
    if are_binomial(steady):
        n = round(steady.whole.length)
        if selection:
            found = yield from binomial_quantiles(n, ps, confidence, selection.order_statistics)
        else:
            found = {p: _of_replications(known, n, p, confidence) for p in ps}
        above = known.sides([found[p].value for p in ps])[:, 1::2].T
        found = {p: paired_binomial(p, found[p], own, confidence) for p, own in zip(ps, above, strict=True)}
    elif selection:
        found = yield from selection.quantiles(ps, batching, confidence)
    else:
        found = _of_steps(known, steady, batching, ps, confidence)
    return {p: own._replace(method=SKETCH) for p, own in found.items()}
