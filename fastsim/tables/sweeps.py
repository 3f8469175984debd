"""Tables with a row for each setting of a sweep, or for each thing that was measured."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from fastsim_kernels.jit import Floats

from ..results.estimate import Caveat
from .names import plain
from .row_sample import UNCLEAR, RowFinding, RowSample, ranks_of
from .table import quoted

FEWEST_SETTINGS = 8  # rows; fewer fill a grid by chance
FILLED = 0.8  # of a grid, since some settings may have failed
FEWEST_TIMES = 16  # values that rise along the rows
LONGEST_ORDERED_SCAN = 100  # rows; a longer column that rises evenly is a clock
FOLLOWS = 0.95  # the correlation of ranks, where a scan is in order
_STATISTIC = re.compile(r"\b(mean|average|median|stddev|stdev|min|max)\b")


def _finding(what: str, sample: RowSample, settings: Sequence[str]) -> RowFinding:
    remedy = "Read each row by itself. An interval needs several runs of each setting, kept apart as groups."
    if {"command", "mean", "stddev"} <= {*sample.texts, *sample.numbers}:
        remedy = "Read each row by itself. For intervals, give what hyperfine writes with --export-json."
    return RowFinding(Caveat(UNCLEAR, f"{what}, so a mean of all describes none.", remedy), None, settings)


def _grid(sample: RowSample, not_labels: Collection[str]) -> list[str]:
    """Columns whose combinations occur once each, and nearly all. Each value is about as common as any."""
    combined, count, axes, settings = np.zeros(sample.size, np.int64), 1, 0, []
    for name, (codes, labels) in sample.label_columns(sample.size / 2):
        counts = np.bincount(codes)
        if name in not_labels or counts.min() < counts.max() / 2:
            continue
        if len(labels) >= FEWEST_TIMES and np.all(np.diff(codes) >= 0):  # a clock, whatever its name
            return []
        distinct, joined = np.unique(combined * len(labels) + codes, return_inverse=True)
        if count < sample.size and len(distinct) >= FILLED * count * len(labels):
            combined, count, axes = joined, len(distinct), axes + 1
            settings.append(name)
    return settings if axes > 1 and count == sample.size else []


def _is_evenly_spaced(ordered: Floats) -> bool:
    """By a step, or by a factor."""
    scales = [ordered, np.log(ordered)] if ordered[0] > 0 else [ordered]
    return any(
        0 < np.ptp(scale) < math.inf and np.ptp(np.diff(scale)) < 0.01 * np.diff(scale).min()
        for scale in scales
    )


def _follows(values: Floats, is_in_order: bool) -> bool:
    """Whether these, in the order of a setting, are a curve. In that of the rows they may be a trace."""
    ranks = ranks_of(values[np.isfinite(values)])
    if len(ranks) < FEWEST_SETTINGS or not ranks.any():
        return False
    if abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > FOLLOWS:
        return True
    neighbours = ranks[1:].dot(ranks[:-1]) / ranks.dot(ranks)
    return bool(not is_in_order and neighbours > max(0.5, 4 / math.sqrt(len(ranks))))


def _scanned(sample: RowSample, not_labels: Collection[str]) -> str | None:
    """A column with another of evenly spaced values in each row, which some other column follows."""
    for name, values in sample.numbers.items():
        if name in not_labels or not np.isfinite(values).all() or not _is_evenly_spaced(np.sort(values)):
            continue
        order = np.argsort(values)
        is_in_order = bool(np.ptp(np.diff(order)) == 0)
        others = (own[order] for other, own in sample.numbers.items() if other != name)
        if (not is_in_order or sample.size <= LONGEST_ORDERED_SCAN) and any(
            _follows(own, is_in_order) for own in others
        ):
            return name
    return None


def one_for_each_setting(sample: RowSample, not_labels: Collection[str]) -> RowFinding | None:
    if sample.size < FEWEST_SETTINGS:
        return None
    if settings := _grid(sample, not_labels):
        return _finding(f"Each row has another setting of {quoted(settings)}", sample, settings)
    if name := _scanned(sample, not_labels):
        return _finding(f'Each row has another setting of "{name}"', sample, [name])
    return None


def one_for_each_name(sample: RowSample, not_labels: Collection[str]) -> RowFinding | None:
    """Columns such as mean, min and max, beside a name that is no time and that no two rows share."""
    statistics = {word for name in sample.numbers for word in _STATISTIC.findall(plain(name))}
    for name, cells in sample.texts.items() if len(statistics) > 2 and sample.size > 1 else ():
        if name not in not_labels and len(set(cells)) == sample.size and not cells[0][:1].isdigit():
            settings = [own for own in sample.numbers if own.startswith("parameter_")]
            return _finding(f'Each row sums up another "{name}"', sample, settings)
    return None
