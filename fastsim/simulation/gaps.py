"""Observations that a model has no value for, under nan_policy="omit"."""

import numpy as np

from ..inputs.sources import Array
from ..models.protocol import Series
from ..summaries.kept import MOST_TRACKED
from .tallies import checked_series

Skipped = tuple[int, Array]  # how many, and the indices of those among the first MOST_TRACKED observations


def first_skipped(count: int) -> Skipped:
    return count, np.arange(min(count, MOST_TRACKED))


def without_gaps(name: str, given: object, rows: int, before: Skipped) -> tuple[Series, Skipped]:
    """The series of a metric that has `rows` observations so far, and all that it has then skipped."""
    found = given if isinstance(given, Series) else Series(given)
    absent = np.ma.getmaskarray(found.values) if np.ma.isMaskedArray(found.values) else False
    if isinstance(found.values, list):  # False stands in for None, so that truth values keep their type
        absent = np.array([value is None for value in found.values], bool)
        found = found._replace(values=[False if value is None else value for value in found.values])
    values, times, markers = checked_series(name, found)
    kept = np.isfinite(values) & np.logical_not(absent)
    if kept.all():
        return Series(values, times, markers), before
    count, indices = before
    gaps = rows + count + np.flatnonzero(~kept)
    if times is not None:  # the time of a gap is left out too
        times = np.append(0.0, np.cumsum(np.diff(times)[kept]))
    series = Series(values[kept], times, None if markers is None else markers[kept])
    return series, (count + len(gaps), np.append(indices, gaps[gaps < MOST_TRACKED]))
