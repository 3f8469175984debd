"""A warm-up that is given as a time."""

import functools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arguments.spelling import option
from ..inputs.chunks import TIMES, VALUES, NamedInputs, Rows, side_by_side
from ..inputs.sources import CHUNK
from ..results.analysis import Analysis

Keyed = tuple[Hashable, NamedInputs]  # consecutive rows of the run with this key


class TimeCut:
    """Passes on what follows a time. The step that spans it then begins there.

    A clock that starts after that time, as timestamps do, is cut that long after its own start.
    """

    def __init__(self, time: float, omit: bool) -> None:
        self._time, self._omit = time, omit
        self.cut: dict[Hashable, int] = {}  # the observations dropped from each run, in the last pass
        self.omitted: dict[Hashable, int] = {}  # and the missing ones among its first rows
        self.from_own_start = False

    def applied(self, parts: Iterable[Keyed]) -> Iterator[Keyed]:
        ends: dict[Hashable, float] = {}  # of each run's warm-up
        latest: dict[Hashable, dict[str, float]] = {}  # the last row so far, of runs that are still in it
        for key, inputs in parts:
            if TIMES not in inputs:
                raise ValueError(
                    f"{option('warmup_time')} needs times. To cut a number of observations, give "
                    f"{option('warmup')}. To cut the events of a table, give {option('clock')} and "
                    f"{option('since')}."
                )
            for given in side_by_side(inputs, CHUNK):
                if key in ends and key not in latest:
                    yield key, _placed(given)
                    continue
                rows = given.without_gaps(self._omit)
                if key not in ends:
                    self.cut[key] = self.omitted[key] = 0
                self.omitted[key] += len(given) - len(rows)
                if not len(rows):
                    continue
                rows.check(latest[key][TIMES] if key in latest else -math.inf)
                columns = rows.columns()
                if key not in ends:
                    ends[key] = self._end(float(columns[TIMES][0]))
                    self.cut[key] = -1  # the last row of the warm-up holds on past it
                early = int(np.searchsorted(columns[TIMES], ends[key], "right"))
                self.cut[key] += early
                if early:
                    latest[key] = {name: float(column[early - 1]) for name, column in columns.items()}
                if early < len(rows):
                    yield key, _opening(latest.pop(key), ends[key])
                    yield key, {name: column[early:] for name, column in columns.items()}
        for key, row in latest.items():
            yield key, _opening(row, ends[key])

    def _end(self, first_time: float) -> float:
        if first_time <= self._time:
            return self._time
        self.from_own_start = True
        return first_time + self._time

    def reported(self, analysis: Analysis, keys: Sequence[Hashable]) -> Analysis:
        """An analysis of what was passed on from these runs, with the cut in its counts."""
        cut, omitted = (sum(counts.get(key, 0) for key in keys) for counts in (self.cut, self.omitted))
        notes = analysis.notes
        if self.from_own_start:
            notes += (f"The clock starts after {self._time:g}, so that much was cut from its first time on.",)
        return replace(
            analysis,
            n=analysis.n + cut,
            warmup=round(cut / len(keys)),
            omitted=analysis.omitted + omitted,
            notes=notes,
        )


def _placed(rows: Rows) -> NamedInputs:
    return {
        name: replace(piece, place=functools.partial(rows.place, name)) for name, piece in rows.pieces.items()
    }


def _opening(row: Mapping[str, float], time: float) -> NamedInputs:
    return {VALUES: np.array([row[VALUES]]), TIMES: np.array([time])}
