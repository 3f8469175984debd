"""Comparisons of two designs, or of many."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..inference.differences import Pair, Side, gaps_to_highest
from ..results import Analysis, Caveat, Comparison, Estimate, Ranking
from .replications import replications, t_interval
from .runs import analyze

METHODS = ("auto", "paired", "pooled", "welch")
VARIANCE_TESTS = ("brown_forsythe", "levene", "bartlett")


class _Design(NamedTuple):
    name: str
    estimate: Estimate
    values: Floats  # the replications, if that is what was given

    @classmethod
    def of(cls, name: str, data: Any, method: str, confidence: float) -> "_Design":
        summarised = isinstance(data, Analysis | Estimate)
        if arguments.choice("method", method, METHODS) != "auto":
            if isinstance(data, Analysis) and data.runs > 1:
                data = data.run_means
            elif summarised:
                raise ValueError(
                    f'method="{method}" takes replications, but {name} is a result of one run. Use "auto".'
                )
            values = replications(data, name)
            return cls(name, t_interval(values, confidence), values)
        try:
            result = data if summarised else analyze(data, confidence=confidence)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from error
        return cls(name, result.mean if isinstance(result, Analysis) else result, np.empty(0))

    def warnings(self) -> list[Caveat]:
        return [replace(w, cause=f"{self.name}: {w.cause}") for w in self.estimate.warnings]


def _pair(baseline: _Design, candidate: _Design, method: str) -> Pair:
    x, y = Side.of(baseline.estimate), Side.of(candidate.estimate)
    warnings = (*baseline.warnings(), *candidate.warnings())
    m, n = len(baseline.values), len(candidate.values)
    if method == "paired":
        if m != n:
            raise ValueError(
                f'method="paired" needs equal lengths, but {baseline.name} has {m:,} values and '
                f'{candidate.name} has {n:,}. For independent replications use "welch".'
            )
        gap = t_interval(candidate.values - baseline.values, baseline.estimate.confidence)
        return Pair(x, y, "paired t", gap.warnings, n - 1, gap.stderr)
    if method == "pooled":
        a, b = (
            design.estimate.stderr * math.sqrt(k * (k - 1)) for design, k in ((baseline, m), (candidate, n))
        )
        std = math.hypot(a, b) / math.sqrt(m + n - 2)
        x, y = (replace(side, below=std / k**0.5, above=std / k**0.5) for side, k in ((x, m), (y, n)))
        return Pair(x, y, "pooled t", warnings, m + n - 2)
    return Pair(x, y, "welch" if method == "welch" else "correlation-aware welch", warnings)


def _margins(margin: float | None, relative_margin: float | None) -> tuple[float, float]:
    if margin is not None and relative_margin is not None:
        raise ValueError("Give margin or relative_margin, not both.")
    return (
        0.0 if margin is None else arguments.not_negative("margin", margin),
        0.0 if relative_margin is None else arguments.not_negative("relative_margin", relative_margin),
    )


def compare(
    baseline: Any,
    candidate: Any,
    *,
    method: str = "auto",
    margin: float | None = None,
    relative_margin: float | None = None,
    confidence: float = 0.95,
) -> Comparison:
    """The difference and the ratio of two designs' means, candidate against baseline, and a verdict.

    With "auto", a series is one correlated trace, and is given to `analyze`; an Analysis or an Estimate is
    used as it is. The two must be independent. With the other methods, each value is one replication:
    "paired" for common random numbers, "welch" for independent ones, "pooled" if their variances are equal.
    An Analysis of several runs then stands for the means of its runs.

    A difference within `margin`, or within the share `relative_margin` of the baseline, does not matter.

    >>> compare([5.1, 4.8, 6.0], [5.6, 5.2, 6.6], method="paired").verdict
    'higher'
    """
    confidence, margins = arguments.probability("confidence", confidence), _margins(margin, relative_margin)
    first, second = (
        _Design.of(*named, method, confidence) for named in (("baseline", baseline), ("candidate", candidate))
    )
    return _pair(first, second, method).comparison(confidence, *margins)


def _designs(designs: Mapping[str, Any], method: str, confidence: float) -> dict[str, _Design]:
    if not isinstance(designs, Mapping) or len(designs) < 2:
        raise ValueError("designs must map the names of at least two designs to their data.")
    return {name: _Design.of(str(name), data, method, confidence) for name, data in designs.items()}


def compare_with_baseline(
    designs: Mapping[str, Any],
    baseline: str,
    *,
    method: str = "auto",
    margin: float | None = None,
    relative_margin: float | None = None,
    confidence: float = 0.95,
) -> dict[str, Comparison]:
    """`compare` each other design with the one named, so that all the differences hold at once.

    By Bonferroni's inequality, k intervals each get the level 1 - (1 - confidence) / k.

    >>> designs = {"now": [5, 6, 7], "fast": [1, 2, 2], "same": [6, 5, 7]}
    >>> {name: c.verdict for name, c in compare_with_baseline(designs, "now", method="welch").items()}
    {'fast': 'lower', 'same': 'undecided'}
    """
    confidence, margins = arguments.probability("confidence", confidence), _margins(margin, relative_margin)
    others = _designs(designs, method, confidence)
    if baseline not in list(others):
        raise ValueError(f"baseline must name one of the designs, {list(others)!r:.200}.")
    first = others.pop(baseline)
    level = 1 - (1 - confidence) / len(others)
    return {name: _pair(first, other, method).comparison(level, *margins) for name, other in others.items()}


def compare_with_best(
    designs: Mapping[str, Any], *, best: str, method: str = "auto", confidence: float = 0.95
) -> Ranking:
    """Hsu's multiple comparisons with the best, which is the "lowest" or the "highest" mean.

    Inputs are as for `compare`. The one-sided limits are Bonferroni's, which hold for every method.

    >>> designs = {"a": [5, 6, 7], "b": [1, 2, 2], "c": [2, 1, 3]}
    >>> compare_with_best(designs, best="lowest", method="welch").contenders
    ('b', 'c')
    """
    lowest = arguments.choice("best", best, ("lowest", "highest")) == "lowest"
    if arguments.probability("confidence", confidence) <= 0.5:
        raise ValueError(f"confidence must lie between 0.5 and 1 for one-sided limits, not {confidence!r}.")
    known = _designs(designs, method, confidence)
    level = 1 - 2 * (1 - confidence) / (len(known) - 1)
    differences = {
        (i, j): _pair(*((known[i], known[j]) if lowest else (known[j], known[i])), method).difference(level)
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


def equal_variances(samples: Iterable[Any], *, method: str = "brown_forsythe") -> VarianceTest:
    """Test whether samples of independent values share one variance. A small `pvalue` says that they do not.

    "bartlett" needs normal values. "levene" is about the means and "brown_forsythe" about the medians.

    >>> equal_variances([[1, 2, 3, 4], [10, 30, 50, 70]], method="bartlett").pvalue < 0.001
    True
    """
    from scipy import stats

    arguments.choice("method", method, VARIANCE_TESTS)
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
