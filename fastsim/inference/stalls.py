"""Coordinated omission: a closed-loop tester sends nothing while the server is frozen.

Its log then lacks events around the slowest ones. An open loop lacks none, whether its clock is that of the
starts, which go on, or that of the ends, which catch up.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..arguments.spelling import option
from ..results.estimate import Caveat
from ..summaries.timeline import Timeline
from .tuning import TUNING

MOST_STALLS, FLANK = (
    200,
    4,
)  # that are judged in a run; and the flanks' lengths, in those of the stall's place
UNIT_RATIOS = (1.0, 1e-3, 1e-6, 1e-9, 1e3)  # of a latency to its clock, where either has no known unit


class Stall(NamedTuple):
    latency: float
    missing: float  # events; 0 if it turns out to be no stall
    pace: float  # the time between one client's requests, in the unit of the latency


class Omission(NamedTuple):
    stalls: Sequence[Stall]
    n: int
    unit: str

    def caveat(self) -> Caveat:
        missing, longest = (
            sum(each.missing for each in self.stalls),
            max(each.latency for each in self.stalls),
        )
        pace = float(f"{np.median([each.pace for each in self.stalls]):.2g}")
        return Caveat(
            "coordinated_omission",
            f"The tester waited through {len(self.stalls):,} stall(s) of up to {longest:.3g}{self.unit}, and "
            f"left out about {missing / (missing + self.n):.0%} of its requests, which would have been slow.",
            "To add them, give "
            f"{option('expected_interval', f'{pace:g}{self.unit}' if self.unit else pace)}, the time between "
            "one client's requests. Or send at a fixed rate, in an open loop.",
        )


def _slowest_apart(latencies: Floats, times: Floats, ratio: float) -> Iterator[tuple[float, float, int]]:
    """The latency and the time of the slowest event of each place, and how many were about as slow there."""
    for _ in range(MOST_STALLS):
        if not len(latencies):
            return
        latency, time = float(latencies.max()), float(times[latencies.argmax()])
        near = np.abs(times - time) <= latency * ratio
        yield latency, time, int(np.sum(latencies[near] > latency / 2))
        latencies, times = latencies[~near], times[~near]


def _judged(timeline: Timeline, latencies: Floats, times: Floats, ratio: float) -> Iterator[Stall]:
    counts, width = timeline.counts, timeline.width

    def bins(start: float, end: float) -> slice:
        first, last = (math.floor((time - timeline.start) / width) for time in (start, end))
        return slice(max(first, 0), max(last + 1, 0))

    slowest = list(_slowest_apart(latencies, times, ratio))
    places = [bins(time - latency * ratio, time + latency * ratio) for latency, time, _ in slowest]
    is_calm = np.ones(len(counts), bool)
    for place in places:
        is_calm[place] = False
    for (latency, time, clients), place in zip(slowest, places, strict=True):
        # 1. The rate in the calm bins on each side. The lower counts, since a test may begin or end here.
        length, reach = latency * ratio, FLANK * (place.stop - place.start)
        sides = slice(max(place.start - reach, 0), place.start), slice(place.stop, place.stop + reach)
        flanks = [counts[side][is_calm[side]] for side in sides]
        rate = min((float(flank.mean()) / width for flank in flanks if len(flank)), default=0.0)
        # 2. Most of the events that its length would hold are missing.
        expected = rate * width * len(counts[place])
        missing = expected - float(counts[place].sum())
        bar = max(rate * length / 2, TUNING.stall_bar * math.sqrt(expected))
        # 3. On one side of it there is silence, as far as the clock can show.
        inner = (
            bins(time - 0.8 * length + width, time - width),
            bins(time + width, time + 0.8 * length - width),
        )
        is_silent = min(float(counts[side].sum()) for side in inner) <= rate * length / 10 + clients
        is_stall = missing > bar and (is_silent or length < 3 * width)
        yield Stall(latency, missing, clients / rate / ratio) if is_stall else Stall(latency, 0.0, 0.0)


def stalls_in(timeline: Timeline, latencies: Floats, times: Floats, ratio: float | None) -> list[Stall]:
    """Given the slowest events. Most of their time must lie in stalls, since any one may meet a lull."""
    for tried in UNIT_RATIOS if ratio is None else [ratio]:
        longest = latencies.max() * tried / timeline.width  # in bins
        if longest * timeline.counts.mean() < TUNING.stall_bar**2 / 2 or 2 * longest > len(timeline.counts):
            continue
        judged = list(_judged(timeline, latencies, times, tried))
        stalls = [each for each in judged if each.missing]
        if 2 * sum(each.latency for each in stalls) > sum(each.latency for each in judged):
            return stalls
    return []


def omission(stalls: Sequence[Stall], n: int, total: float, unit: str) -> Omission | None:
    """If the missing events would move the tail or the mean of `n` latencies with this total."""
    share = max(
        sum(each.missing for each in stalls) / n,
        sum(each.missing * each.latency for each in stalls) / 20 / total,
    )
    return Omission(stalls, n, unit) if share > TUNING.omitted_share else None
