"""Comparisons of two designs, or of many."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import arguments
from ..arguments.types import Best, ComparisonMethod, Observations, VarianceMethod
from ..inference.differences import gaps_to_highest
from ..results.comparison import Comparison, Ranking, with_names
from .designs import Design, DesignData, design_pair, designs_for
from .replications import replications


def _margins(margin: float | None, relative_margin: float | None) -> tuple[float, float]:
    if margin is not None and relative_margin is not None:
        raise ValueError("Give margin or relative_margin, not both.")
    return (
        0.0 if margin is None else arguments.not_negative("margin", margin),
        0.0 if relative_margin is None else arguments.not_negative("relative_margin", relative_margin),
    )


def compare(
    baseline: DesignData,
    candidate: DesignData,
    *,
    method: ComparisonMethod = "auto",
    margin: float | None = None,
    relative_margin: float | None = None,
    confidence: float = 0.95,
    statistic: str = "mean",
) -> Comparison:
    """The difference and the ratio of two designs, candidate against baseline, and a verdict.

    Parameters
    ----------
    baseline : array-like, Analysis or Estimate
        The design to compare with.
    candidate : array-like, Analysis or Estimate
        The other design.
    method : {"auto", "paired", "welch", "pooled"}
        With "auto", a series is one correlated trace. With the others, each value is one replication:
        "paired" for common random numbers, "welch" for independent ones, "pooled" if their variances are
        equal.
    margin : float, optional
        A difference within this does not matter.
    relative_margin : float, optional
        Likewise, as a share of the baseline.
    confidence : float
        The level of each interval.
    statistic : str
        Such as "mean", "p99", "es99" or "P(X > 5)". An Analysis must have that estimate.

    Returns
    -------
    Comparison
        The difference, the ratio and the verdict.

    Notes
    -----
    Unless they are paired, the two designs must be independent. With "auto", a trace is given to
    `analyze`, and an Analysis or an Estimate is used as it is. With the other methods, an Analysis of
    several runs stands for the means of its runs. Results of `simulate` with one seed can be paired, on the
    steps that both have taken. For a statistic other than the mean, so can any two traces of one length.

    References
    ----------
    Welch (1947), The generalization of Student's problem, Biometrika 34.

    Fieller (1954), Some problems in interval estimation, JRSS B 16.

    Examples
    --------
    >>> fs.compare([5.1, 4.8, 6.0], [5.6, 5.2, 6.6], method="paired").verdict
    'higher'
    """
    confidence, margins = arguments.probability("confidence", confidence), _margins(margin, relative_margin)
    first, second = _designs(
        {"baseline": baseline, "candidate": candidate}, method, confidence, statistic
    ).values()
    return _comparison(first, second, method, confidence, margins)


def _comparison(
    baseline: Design, candidate: Design, method: str, confidence: float, margins: tuple[float, float]
) -> Comparison:
    found = design_pair(baseline, candidate, method).comparison(confidence, *margins)
    return with_names(found, baseline.name, candidate.name, baseline.subject)


def _designs(
    designs: Mapping[str, DesignData], method: str, confidence: float, statistic: str
) -> dict[str, Design]:
    if not isinstance(designs, Mapping) or len(designs) < 2:
        raise ValueError("designs must map the names of at least two designs to their data.")
    arguments.literal("method", method, ComparisonMethod)
    return designs_for(designs, method, confidence, statistic)


def compare_with_baseline(
    designs: Mapping[str, DesignData],
    baseline: str,
    *,
    method: ComparisonMethod = "auto",
    margin: float | None = None,
    relative_margin: float | None = None,
    confidence: float = 0.95,
    statistic: str = "mean",
) -> dict[str, Comparison]:
    """`compare` each other design with the one named, so that all the differences hold at once.

    Parameters
    ----------
    designs : mapping
        The name of each design, and its data as for `compare`.
    baseline : str
        The name of the design to compare with.
    method : {"auto", "paired", "welch", "pooled"}
        With "auto", a series is one correlated trace. With the others, each value is one replication:
        "paired" for common random numbers, "welch" for independent ones, "pooled" if their variances are
        equal.
    margin : float, optional
        A difference within this does not matter.
    relative_margin : float, optional
        Likewise, as a share of the baseline.
    confidence : float
        The level at which all the intervals hold at once.
    statistic : str
        Such as "mean", "p99", "es99" or "P(X > 5)". An Analysis must have that estimate.

    Returns
    -------
    dict of Comparison
        One for each other design.

    Notes
    -----
    By Bonferroni's inequality, k intervals each get the level 1 - (1 - confidence) / k. The assumptions
    are those of `compare`.

    References
    ----------
    Law (2015), Simulation Modeling and Analysis, 5th edition.

    Examples
    --------
    >>> designs = {"now": [5, 6, 7], "fast": [1, 2, 2], "same": [6, 5, 7]}
    >>> {name: c.verdict for name, c in fs.compare_with_baseline(designs, "now", method="welch").items()}
    {'fast': 'lower', 'same': 'undecided'}
    """
    confidence, margins = arguments.probability("confidence", confidence), _margins(margin, relative_margin)
    others = _designs(designs, method, confidence, statistic)
    if baseline not in list(others):
        raise ValueError(f"baseline must name one of the designs, {list(others)!r:.200}.")
    first = others.pop(baseline)
    level = 1 - (1 - confidence) / len(others)
    return {name: _comparison(first, other, method, level, margins) for name, other in others.items()}


def compare_with_best(
    designs: Mapping[str, DesignData],
    *,
    best: Best,
    method: ComparisonMethod = "auto",
    confidence: float = 0.95,
    statistic: str = "mean",
) -> Ranking:
    """Hsu's multiple comparisons with the best.

    Parameters
    ----------
    designs : mapping
        The name of each design, and its data as for `compare`.
    best : {"lowest", "highest"}
        Which mean is the best.
    method : {"auto", "paired", "welch", "pooled"}
        With "auto", a series is one correlated trace. With the others, each value is one replication:
        "paired" for common random numbers, "welch" for independent ones, "pooled" if their variances are
        equal.
    confidence : float
        The level at which all the intervals hold at once.
    statistic : str
        Such as "mean", "p99", "es99" or "P(X > 5)". An Analysis must have that estimate.

    Returns
    -------
    Ranking
        Each design's gap to the best of the others, and those that may be the best.

    Notes
    -----
    The assumptions are those of `compare`. The one-sided limits are Bonferroni's, which hold for every
    method.

    References
    ----------
    Hsu (1984), Constrained simultaneous confidence intervals for multiple comparisons with the best,
    Annals of Statistics 12.

    Examples
    --------
    >>> designs = {"a": [5, 6, 7], "b": [1, 2, 2], "c": [2, 1, 3]}
    >>> fs.compare_with_best(designs, best="lowest", method="welch").contenders
    ('b', 'c')
    """
    lowest = arguments.literal("best", best, Best) == "lowest"
    if arguments.probability("confidence", confidence) <= 0.5:
        raise ValueError(f"confidence must lie between 0.5 and 1 for one-sided limits, not {confidence!r}.")
    known = _designs(designs, method, confidence, statistic)
    level = 1 - 2 * (1 - confidence) / (len(known) - 1)
    differences = {
        (i, j): design_pair(*((known[i], known[j]) if lowest else (known[j], known[i])), method).difference(
            level
        )
        for i, j in itertools.permutations(known, 2)
    }
    gaps = gaps_to_highest(differences, confidence)
    contenders = tuple(name for name, gap in gaps.items() if gap.high > 0 or gap.value >= 0)
    if lowest:
        gaps = {
            name: replace(g, value=0 - g.value, low=0 - g.high, high=0 - g.low) for name, g in gaps.items()
        }
    return Ranking(gaps, contenders)


class VarianceTest(NamedTuple):
    statistic: float
    pvalue: float


def equal_variances(
    samples: Iterable[Observations] | Mapping[str, Observations], *, method: VarianceMethod = "brown_forsythe"
) -> VarianceTest:
    """Test whether samples of independent values share one variance.

    Parameters
    ----------
    samples : iterable or mapping of array-like
        Two samples or more.
    method : {"brown_forsythe", "levene", "bartlett"}
        The first uses distances from the medians, and the second those from the means.

    Returns
    -------
    VarianceTest
        The `statistic` and its `pvalue`. A small one says that the variances differ.

    Notes
    -----
    All values are assumed independent. Bartlett's test also needs them to be normal.

    References
    ----------
    Brown and Forsythe (1974), Robust tests for the equality of variances, JASA 69.

    Examples
    --------
    >>> fs.equal_variances([[1, 2, 3, 4], [10, 30, 50, 70]], method="bartlett").pvalue < 0.001
    True
    """
    from scipy import stats

    arguments.literal("method", method, VarianceMethod)
    given = samples.values() if isinstance(samples, Mapping) else samples
    arrays = [replications(sample, f"samples[{i}]") for i, sample in enumerate(given)]
    if len(arrays) < 2:
        raise ValueError(f"samples must hold at least two samples, not {len(arrays)}.")
    with np.errstate(all="ignore"):
        if method == "bartlett":
            result = stats.bartlett(*arrays)
        else:
            result = stats.levene(*arrays, center="mean" if method == "levene" else "median")
    if not math.isfinite(result.statistic):
        raise ValueError(
            "The samples vary too little for this test. Each needs three or more distinct values."
        )
    return VarianceTest(float(result.statistic), float(result.pvalue))
