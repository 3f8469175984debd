"""Several series in one column: a label that the rows follow in turns or in blocks, and that explains them.

Labels that come at random, as the pages of a load test do, are a fair mix. They are not looked for.
"""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..arguments.spelling import option
from ..results.estimate import Caveat
from .row_sample import UNCLEAR, LabelColumn, RowFinding, RowSample, ranks_of

FEWEST_ROWS, FEWEST_EACH = 12, 3
# The gaps between a label's rows vary. In turns they have under this share of the variance of a random mix,
# and in few rows under exp(-TURNS_BAR / sqrt(rows)) of it.
TURNS_VARIANCE, TURNS_BAR = 0.5, 6.5
COMMONEST = 0.8  # of the rows; a label with more has others only as events
EXPLAINED_IN_TURNS, EXPLAINED_IN_BLOCKS = 0.05, 0.5  # shares of the variance of the ranks
WINDOWS_PER_BLOCK = 32
EXPLAINED_LEVEL = 1e-4  # of the F test
_WARMUP = re.compile(r"(?i)warm|burn|tun(e|ing)|equil")


def _takes_turns(codes: Indices) -> bool:
    counts, order = np.bincount(codes), np.argsort(codes, kind="stable")
    is_gap = np.diff(codes[order]) == 0
    own = counts[codes[order[1:]]][is_gap]  # for each gap, the rows of its label
    shares = own / len(codes)
    by_chance = (1 - 2 * own / (own + 1) + 2 * own * own / (own + 1) / (own + 2)) * (1 - shares)
    variance = np.sum((np.diff(order)[is_gap] * shares - 1) ** 2) / np.sum(by_chance)
    bar = min(TURNS_VARIANCE, math.exp(-TURNS_BAR / math.sqrt(len(shares))))
    return bool(variance < bar and counts.max() <= COMMONEST * len(codes))


def _comes_in_blocks(name: str, column: LabelColumn) -> bool:
    """One for each label, or all of one length. A start that is labelled as such is cut like any other."""
    starts = np.flatnonzero(np.diff(column.codes, prepend=-1))
    lengths = np.diff(starts, append=len(column.codes))
    is_stacked = len(starts) == len(column.labels) and lengths[-1] <= COMMONEST * len(column.codes)
    is_even = len(starts) > 3 and np.ptp(lengths[1:-1]) <= lengths[1] / 4
    is_start = _WARMUP.search(f"{name} {column.labels[column.codes[0]]}")
    return bool((is_stacked or is_even) and lengths.mean() >= FEWEST_EACH and not is_start)


def _leaps_between_blocks(values: Floats, codes: Indices) -> bool:
    """Any label explains a series that wanders, but that does not leap where the label changes.

    A step is between the means of two neighbouring windows, so that noise hides no leap between long blocks.
    """
    changes = np.append(0, np.cumsum(np.diff(codes) != 0))  # up to each row
    size = max(len(values) // (changes[-1] + 1) // WINDOWS_PER_BLOCK, 1)
    sums = np.append(0.0, np.cumsum(values - values[0]))
    steps = np.abs(sums[2 * size :] - 2 * sums[size:-size] + sums[: -2 * size])
    is_edge = np.diff(changes)[size - 1 : len(values) - size] > 0
    is_within = changes[2 * size - 1 :] == changes[: len(steps)]
    if not (is_edge.any() and is_within.any()):
        return False
    return bool(steps[is_edge].mean() > (2 + 2 / math.sqrt(is_edge.sum())) * steps[is_within].mean())


def _explained(values: Floats, codes: Indices, in_turns: bool) -> float:
    """The share of the variance of their ranks that lies between the labels, or 0 if it is too small."""
    from scipy import special

    present = np.isfinite(values)
    values, codes = values[present], codes[present]
    ranks, counts = ranks_of(values), np.bincount(codes)
    rows, labels = len(values), np.count_nonzero(counts)
    if labels < 2 or rows <= labels or not ranks.any():
        return 0.0
    share = float(np.sum(np.bincount(codes, ranks) ** 2 / np.maximum(counts, 1)) / ranks.dot(ranks))
    if share > 1 - 1e-9:  # it is only another label
        return 0.0
    chance = special.fdtrc(labels - 1, rows - labels, share / (labels - 1) / ((1 - share) / (rows - labels)))
    is_large = share - labels / rows * (1 - share) > (EXPLAINED_IN_TURNS if in_turns else EXPLAINED_IN_BLOCKS)
    is_sharp = in_turns or _leaps_between_blocks(values / np.abs(values).max(), codes)
    return share if chance < EXPLAINED_LEVEL and is_large and is_sharp else 0.0


def _caveat(name: str, column: LabelColumn, series: str, values: Floats, in_turns: bool) -> Caveat:
    present = np.isfinite(values)
    levels = {
        label: float(np.median(own))
        for code, label in enumerate(column.labels)
        if len(own := values[present & (column.codes == code)])
    }
    low, *_, high = sorted(levels, key=levels.__getitem__)
    how = "take turns" if in_turns else "come in blocks"
    cause = (
        f'The rows {how} by "{name}", and "{series}" depends on it: about {levels[low]:.4g} for "{low}", and '
        f'{levels[high]:.4g} for "{high}". A mean of all describes none of them.'
    )
    return Caveat(UNCLEAR, cause, f"To report each apart, add {option('group_by', name)}.")


def several_series(
    sample: RowSample, series: Sequence[str], not_labels: Collection[str]
) -> RowFinding | None:
    """By the label that explains most. It concerns the series that it explains, and any beyond the sample."""
    best, most = None, 0.0
    columns = sample.label_columns(sample.size / FEWEST_EACH) if sample.size >= FEWEST_ROWS else ()
    for name, column in columns:
        if name in not_labels:
            continue
        in_turns = _takes_turns(column.codes)
        if not (in_turns or _comes_in_blocks(name, column)):
            continue
        judged = [own for own in series if own in sample.numbers and own != name]
        shares = {own: _explained(sample.numbers[own], column.codes, in_turns) for own in judged}
        if sum(shares.values()) > 1.01 * most:
            most, plainest = sum(shares.values()), max(shares, key=shares.__getitem__)
            concerned = {own for own in series if shares.get(own, 1.0)}
            best = RowFinding(_caveat(name, column, plainest, sample.numbers[plainest], in_turns), concerned)
    return best
