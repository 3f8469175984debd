"""Tables that describe a distribution, and hold no observations: histograms, and lists of percentiles."""

import math
import re
from collections.abc import Collection

import numpy as np

from fastsim_kernels.jit import Floats

from ..arguments.spelling import option
from ..display.digits import rounded
from ..results.estimate import Caveat
from .names import plain
from .row_sample import RowFinding, RowSample
from .table import SAMPLE_ROWS

NOT_A_TRACE = "not_a_trace"
FEWEST_BINS = 5
TAPER = 0.2  # the last tenth of a histogram's counts are under this share of the largest
_COUNT = re.compile(
    r"(\w+ )*(counts?|freq(uency)?|n|num(ber)?|samples|occurrences|hits|requests|observations)"
)
_PERCENTILE = re.compile(r"(\w+ )*(percentiles?|quantiles?|pct|percent|cdf|p|q|prob(ability)?)")


def _rises(values: Floats) -> bool:
    return bool(np.all(values[1:] >= values[:-1]) and values[-1] > values[0])


def _percentiles(sample: RowSample, rising: Collection[str]) -> RowFinding | None:
    labelled = [
        name
        for name, cells in sample.texts.items()
        if sum(bool(re.fullmatch(r"(?i)p[\d.]+|[\d.]+(%|th)", cell)) for cell in set(cells)) > sample.size / 2
    ]
    numbered = [
        name
        for name in rising
        if _PERCENTILE.fullmatch(plain(name))
        and any(0.9 * full <= sample.numbers[name][-1] <= full for full in (1, 100))
    ]
    for name in [*labelled, *numbered]:
        if any(other != name for other in rising):
            cause = (
                f'The rows are a table of percentiles, by "{name}". The mean of its entries means nothing.'
            )
            remedy = "Read each percentile from its row. For intervals, give the raw values in their order."
            return RowFinding(Caveat(NOT_A_TRACE, cause, remedy))
    return None


def _are_counts(name: str, counts: Floats) -> bool:
    """Whole numbers that taper off. Without a name to say so, they must also rise first, and be smooth."""
    if not np.all(counts >= 0) or np.any(counts % 1) or counts.sum() < 2 * len(counts):
        return False
    first_is_low = counts[0] < TAPER * counts.max()
    last_is_low = counts[-len(counts) // 10 :].mean() < TAPER * counts.max()
    deviations = counts - counts.mean()
    is_smooth = deviations[1:].dot(deviations[:-1]) > (0.3 if len(counts) > 20 else 0) * deviations.dot(
        deviations
    )
    is_one_hill = np.abs(np.diff(counts)).sum() < 3 * counts.max()
    return bool(
        last_is_low and is_smooth and (_COUNT.fullmatch(plain(name)) or (first_is_low and is_one_hill))
    )


def _histogram(bins: str, counted: str, sample: RowSample, weights: str | None) -> RowFinding:
    values, counts = sample.numbers[bins], sample.numbers[counted]
    mean, total = float(np.average(values, weights=counts)), float(counts.sum())
    reach = 1.96 * math.sqrt(np.average((values - mean) ** 2, weights=counts) / (total - 1))
    middle, low, high = (rounded(figure, reach) for figure in (mean, mean - reach, mean + reach))
    cause = (
        f'The rows are a histogram of "{bins}". Weighted by "{counted}", its mean is {middle}, with a 95% '
        f"interval from {low} to {high} if the {total:,.0f} observations are independent."
    )
    remedy = "An interval that holds in any case needs the raw values in their order."
    if weights != counted:
        remedy = f"{option('weights', counted)} gives its mean and quantiles. {remedy}"
    return RowFinding(Caveat(NOT_A_TRACE, cause, remedy))


def a_distribution(sample: RowSample, clocks: Collection[str], weights: str | None) -> RowFinding | None:
    if not FEWEST_BINS <= sample.size < SAMPLE_ROWS:
        return None
    rising = [name for name, values in sample.numbers.items() if name not in clocks and _rises(values)]
    if found := _percentiles(sample, rising):
        return found
    for bins in (name for name in rising if len(np.unique(sample.numbers[name])) == sample.size):
        for name, counts in sample.numbers.items():
            if name not in rising and _are_counts(name, counts):
                return _histogram(bins, name, sample, weights)
    return None
