"""The times for which the values of an OMNeT++ vector hold."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs.sources import Piece


class HoldingClock:
    """Turns one vector's records, block after block, into values that each hold until the next time.

    A NaN is a gap. It becomes a blank, and its time is cut out of the clock. Where a value holds
    `backward`, it gets the time of the record before it. The time from the end of a recording interval
    to the next record is cut out too.
    """

    def __init__(self, backward: bool, recording_ends: Sequence[float] = (math.inf,)) -> None:
        self.recording_ends = recording_ends
        self._backward, self._lost = backward, 0.0
        self._last_time, self._in_gap = math.nan, False  # of the last row that was passed on
        self._latest = -math.inf  # its time on the shortened clock
        self.last_record = math.nan
        self.has_gaps = False

    def _recorded_until(self, times: Any) -> Any:
        ends = np.append(self.recording_ends, math.inf)
        return ends[np.searchsorted(ends[:-1], times)]

    def applied(self, values: Piece, times: Piece) -> tuple[Piece, Piece]:
        clock, last_record = times.values, float(times.values[-1])
        if self._backward:
            clock = np.append(self.last_record, clock[:-1])
            if math.isnan(clock[0]):  # nothing says since when the first value held
                clock[0] = times.values[0]
        gaps = np.isnan(values.values)
        self.has_gaps |= bool(gaps.any()) or len(self.recording_ends) > 1
        shifted = clock
        if self.has_gaps:
            steps = np.diff(clock, prepend=self._last_time)
            unrecorded = np.fmax(clock - self._recorded_until(np.append(self._last_time, clock[:-1])), 0.0)
            lost = self._lost + np.cumsum(np.where(np.append(self._in_gap, gaps[:-1]), steps, unrecorded))
            shifted, self._lost = clock - lost, float(lost[-1])
            # Rounding must not turn the clock back where nothing was recorded out of order.
            if not np.any(steps < 0):
                shifted = np.maximum.accumulate(np.maximum(shifted, self._latest))
        self._latest = float(shifted[-1])
        self._last_time, self._in_gap, self.last_record = float(clock[-1]), bool(gaps[-1]), last_record
        return replace(values, blank=gaps if gaps.any() else None), replace(times, values=shifted)

    def end(self, run_ends: float) -> float:
        """When the last value stops holding, on the clock that `applied` gives."""
        if self._in_gap:
            return self._latest
        ends = (
            self.last_record
            if self._backward
            else min(run_ends, float(self._recorded_until(self.last_record)))
        )
        return max(ends - self._lost, self._latest) if ends >= self.last_record else ends - self._lost
