"""The passes that look for stalls among the latencies of a log."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..inference.stalls import Omission, Stall, omission, stalls_in
from ..inference.tuning import TUNING
from ..inputs.chunks import CLOCK, VALUES, side_by_side
from ..inputs.sources import CHUNK
from ..summaries.timeline import Timeline, bin_width
from ..tables.timing import Span
from .rates import tick_in
from .windows import arrays_of

MOST_TIME_BINS, MOST_SLOW = 2**18, 2**16


def omission_in(
    runs: Sequence[tuple[Any, Any, Span]], cut: int, ratio: float | None, unit: str
) -> Omission | None:
    """Each run has its latencies, their clock and its span. Its first `cut` do not count."""
    n, total, least, most = 0, 0.0, np.inf, -np.inf
    for values, _, _ in runs:
        start = 0
        for own in arrays_of(values):
            kept, start = own[max(cut - start, 0) :], start + len(own)
            n, total = n + len(kept), total + float(kept.sum())
            least, most = kept.min(initial=least), kept.max(initial=most)
    if least < 0 or not most * n > TUNING.stall_latency * total:
        return None
    slow, stalls = max(most / 4, TUNING.stall_latency * total / n), list[Stall]()
    for values, clock, span in runs:
        found, count = [], 0
        for rows in side_by_side({VALUES: values, CLOCK: clock}, CHUNK):
            columns, count = rows.columns(), count + len(rows)
            places = np.flatnonzero(columns[VALUES] >= slow)
            places = places[places + rows.index >= cut][:MOST_SLOW]
            found.append(np.array([columns[VALUES][places], columns[CLOCK][places]], np.float64))
        latencies, times = np.hstack(found)
        if len(latencies) and span.length > 0:
            tick = tick_in([clock])
            width = bin_width(span.length, tick, min(4 * count, MOST_TIME_BINS))
            timeline = Timeline.of(arrays_of(clock), span.start + tick / 2, width, int(span.length / width))
            stalls += stalls_in(timeline, latencies, times, ratio) if len(timeline.counts) else []
    return omission(stalls, n, total, unit)
