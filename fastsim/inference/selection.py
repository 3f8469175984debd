"""Exact order statistics with no sort and no copy of the trace, after Floyd and Rivest (1975).

A sample says roughly where a rank lies. One pass then counts what is below that place and keeps only
the values near it. The counts are exact, so a misleading sample costs another pass, never the answer.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from fastsim_kernels.jit import Values

from ..inputs.chunks import changed
from ..runtime.threads import ordered_map
from . import probes
from .batching import Batching
from .bounds import Bounds
from .passing import Passes
from .probes import Probe, Sifted, Sifting, ValuesBesidePivot
from .quantiles import RankInterval, Sides, rank_of
from .steady import SteadyState

# A larger sample leaves fewer values to keep. The two costs balance near 2 n^(2/3) values, up to this many.
MOST_SAMPLED = 2**19
SAMPLE_MARGIN = 3.0  # standard errors of a rank in the sample
INTERVAL_MARGIN = 2.4  # standard errors of a quantile's rank; with it, one pass also finds the interval
BLUR = 0.05  # a pivot this near a quantile, as a share of its tail, stands in for it in judging the error
FEWEST_BLURRED = 2**18  # observations; one more pass over fewer costs little


class Sifter(Protocol):
    """A way to the observations after the cut."""

    def sample(self, step: float) -> Passes[Sequence[Values]]:
        """One value from each `step` of observations or of time, in pieces."""

    def sift(self, wanted: Sequence[Probe]) -> Passes[list[Sifting]]:
        """The answer of each run."""


class Selection:
    """The passes that find exact quantiles of runs whose steady state is known."""

    def __init__(self, steady: SteadyState, sifter: Sifter) -> None:
        self._steady, self._sifter, self._weight = steady, sifter, steady.whole.weight
        self._sifted: dict[Probe, Sifted] = {}

    def _take_sample(self) -> Passes[None]:
        steady, whole = self._steady, self._steady.whole
        step = self._weight / min(2 * whole.length ** (2 / 3), MOST_SAMPLED)
        step = step if steady.weighted else float(math.ceil(step))
        runs = yield from self._sifter.sample(step)
        values = np.concatenate([*runs, [whole.min, whole.max]])
        if not whole.min <= values.min() <= values.max() <= whole.max:
            raise changed()
        self._sample = np.sort(values) + 0.0  # never -0.0

    def _sift(self, wanted: Iterable[Probe]) -> Passes[None]:
        if not (new := sorted(set(wanted) - set(self._sifted))):
            return
        runs = yield from self._sifter.sift(new)
        mapper = ordered_map if self._steady.weighted else map  # only weighted values take any work
        beside = mapper(ValuesBesidePivot, zip(*(found for _, found in runs), strict=True))
        for j, probe in enumerate(new):
            sides = np.concatenate([table[:, 2 * j : 2 * j + 2] for table, _ in runs])
            below, above = sides.sum(axis=0).tolist()
            self._sifted[probe] = Sifted(
                probe, below, self._weight - above, next(beside), next(beside), sides
            )

    def _guess(self, rank: float, further: float = 0.0) -> Probe:
        """A probe that should reach `rank`, and `further` times sqrt(p (1 - p)) in share around it."""
        p, size = rank / self._weight, len(self._sample)
        margin = math.sqrt(p * (1 - p)) * (SAMPLE_MARGIN / math.sqrt(size) + further) + SAMPLE_MARGIN / size
        places = [min(max(math.ceil((p + side * margin) * size), 1), size) - 1 for side in (-1, 0, 1)]
        low, middle, high = (values := self._sample[places]).tolist()
        ties = self._sample.searchsorted(values, "right") - self._sample.searchsorted(values) > margin * size
        if ties[1]:  # heavy ties are never kept value by value: each is a probe of its own
            return Probe(middle, middle, middle)
        start = math.nextafter(low, math.inf) if ties[0] else low
        return Probe(start, middle, math.nextafter(high, -math.inf) if ties[2] else high)

    def _beyond(self, probe: Probe, direction: int, rank: float) -> Probe:
        """The probe that adjoins one which fell short of `rank`, or that one if nothing lies beyond."""
        whole, sampled = self._steady.whole, direction * self._sample
        edge, last = direction * probe[1 + direction], whole.max if direction > 0 else -whole.min
        if edge >= last:
            return probe
        pivot = float(np.min(sampled, where=sampled > edge, initial=last))
        far = direction * self._guess(rank, further=0.01)[1 + direction]
        far = far if far >= pivot else last  # the sample is no guide here
        return Probe(*sorted(direction * value for value in (math.nextafter(edge, math.inf), pivot, far)))

    def _find(self, ranks: Iterable[float]) -> Passes[dict[float, float]]:
        """Each rank moves from probe to probe in one direction, and then narrows within the last."""
        waiting: dict[float, tuple[Probe, int | None]] = {}  # the direction so far, or None once within
        for rank in ranks:
            reached = (probe for probe, sifted in self._sifted.items() if sifted.direction(rank) == 0)
            waiting[rank] = next(reached, None) or self._guess(rank), 0
        found = {}
        while waiting:
            yield from self._sift(probe for probe, _ in waiting.values())
            for rank, (probe, heading) in list(waiting.items()):
                sifted = self._sifted[probe]
                direction = sifted.direction(rank)
                # Sums of time differ between passes by rounding, so a turn means that the rank is here.
                if (
                    direction
                    and heading in (0, direction)
                    and (step := self._beyond(probe, direction, rank)) != probe
                ):
                    waiting[rank] = step, direction
                    continue
                low, high = sifted.narrow(rank)
                if low == high:
                    found[rank] = low
                    del waiting[rank]
                else:
                    waiting[rank] = Probe(low, low, high), None
        return found

    def order_statistics(self, ranks: Iterable[float]) -> Passes[dict[float, float]]:
        yield from self._take_sample()
        return (yield from self._find(ranks))

    def quantiles(
        self, ps: Sequence[float], batching: Batching, confidence: float
    ) -> Passes[dict[float, Bounds]]:
        """`batching` has the cells of the sifter."""
        steady = self._steady
        yield from self._take_sample()
        ranks = {p: rank_of(p, steady) for p in ps}
        # The mean's effective size stands in for the quantile's, unless that would keep too many values.
        affordable = probes.MOST_NEAR_PIVOTS / (2 * len(ps)) / steady.whole.length
        further = min(INTERVAL_MARGIN / math.sqrt(steady.ess), affordable)
        pivots = {p: self._guess(rank, further) for p, rank in ranks.items()}
        yield from self._sift(pivots.values())
        values = yield from self._find(ranks.values())
        blur = BLUR if steady.whole.length > FEWEST_BLURRED else 0.0
        for p, rank in ranks.items():
            sifted, value = self._sifted[pivots[p]], values[rank]
            near = max(rank - sifted.below, sifted.through - rank) < blur * min(p, 1 - p) * self._weight
            if value != sifted.probe.pivot and not (near and sifted.direction(rank) == 0):
                pivots[p] = Probe(value, value, value)
        yield from self._sift(pivots.values())
        intervals = {
            p: RankInterval.of(p, batching, Sides.of(self._sifted[pivots[p]].sides), steady, confidence)
            for p in ps
        }
        ends = {end for interval in intervals.values() for end in (interval.low, interval.high)}
        values |= yield from self._find(sorted(filter(math.isfinite, ends - set(values))))
        values |= {-math.inf: -math.inf, math.inf: math.inf}
        return {
            p: interval.bounds(
                values[ranks[p]], values[interval.low], values[interval.high], confidence, "order statistic"
            )
            for p, interval in intervals.items()
        }
