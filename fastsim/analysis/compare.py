"""Comparisons of two designs, or of many."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..arguments.types import Best, ComparisonMethod, Observations, VarianceMethod
from ..inference.differences import DesignPair, SkewedEstimate, gaps_to_highest
from ..inference.findings import warnings_of
from ..inference.pairing import is_one_simulated_run, paired_runs
from ..inference.student import t_estimate
from ..results.analysis import Analysis, known_study
from ..results.comparison import Comparison, Ranking, with_baseline
from ..results.estimate import Caveat, Estimate
from .analyze import analyze
from .replications import replications, t_interval

DesignData = Observations | Analysis | Estimate


def _student(analysis: Analysis, confidence: float) -> Estimate:
    mean, n = analysis.mean, analysis.kept
    return replace(
        t_estimate(mean.value, analysis.std / math.sqrt(n), n - 1, confidence, "t", mean.warnings), n=n
    )


class _Design(NamedTuple):
    name: str
    estimate: Estimate
    values: Floats  # the replications, if that is what was given
    counts: Floats | None = None  # if each value is the mean of so many
    simulated: Analysis | None = None  # one run whose steps line up with those of another
    has_gaps: bool = False  # whether some replications were skipped

    @property
    def n(self) -> int:
        return len(self.values) if self.counts is None else round(self.counts.sum())

    @classmethod
    def of(cls, name: str, data: Any, method: str, confidence: float) -> "_Design":
        summarised = isinstance(data, Analysis | Estimate)
        if arguments.literal("method", method, ComparisonMethod) != "auto":
            simulated = data if is_one_simulated_run(data) else None
            if isinstance(data, Analysis) and data.runs > 1:
                copies = tuple(warning for warning in data.mean.warnings if warning.code == "copies")
                values = replications(data.run_means, name)
                estimate = t_interval(values, confidence)
                return cls(name, replace(estimate, warnings=warnings_of(copies + estimate.warnings)), values)
            if (
                isinstance(data, Analysis)
                and (study := known_study(data))
                and study.assumptions.independent
                and not study.weighted
            ):
                batches = study.kept[0].batches()
                return cls(
                    name,
                    _student(data, confidence),
                    batches.means,
                    batches.weights,
                    simulated,
                    data.omitted > 0,
                )
            if simulated is not None and method == "paired":
                return cls(name, simulated.mean, np.empty(0), simulated=simulated)
            if summarised:
                raise ValueError(
                    f'method="{method}" takes replications, but {name} is a result of one run. If the '
                    'designs are independent, use "auto". To pair them, give the replications themselves, '
                    "or the results of simulate with one seed."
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


def _paired_gaps(baseline: _Design, candidate: _Design) -> Floats:
    """Values whose mean has the error of the difference.

    An Analysis keeps very many replications in batches.
    """
    if len(baseline.values) != len(candidate.values):
        raise ValueError(
            'method="paired" cannot match this many values with an Analysis. Give both in the same way.'
        )
    gaps, counts = candidate.values - baseline.values, baseline.counts
    if counts is None or counts.max() == 1:
        return gaps
    return (gaps - float(np.average(gaps, weights=counts))) * counts / float(counts.mean())


def _pair(baseline: _Design, candidate: _Design, method: str) -> DesignPair:
    x, y = SkewedEstimate.of(baseline.estimate), SkewedEstimate.of(candidate.estimate)
    warnings = (*baseline.warnings(), *candidate.warnings())
    m, n = baseline.n, candidate.n
    if method == "paired" and baseline.simulated and candidate.simulated:
        if paired := paired_runs(baseline.simulated, candidate.simulated):
            inherited = (w for w in warnings if w.code not in ("constant", "budget_spent"))
            return replace(paired, warnings=(*inherited, *paired.warnings))
    elif method == "paired":
        if baseline.has_gaps or candidate.has_gaps:
            raise ValueError(
                'method="paired" cannot match replications of which some were left out. Drop those rows '
                'from both designs, or use "welch".'
            )
        if m != n:
            raise ValueError(
                f'method="paired" needs equal lengths, but {baseline.name} has {m:,} values and '
                f'{candidate.name} has {n:,}. For independent replications use "welch".'
            )
        gap = t_interval(_paired_gaps(baseline, candidate), baseline.estimate.confidence)
        return DesignPair(x, y, "paired t", gap.warnings, gap.df, gap.stderr)
    if method == "pooled":
        a, b = (
            design.estimate.stderr * math.sqrt(k * (k - 1)) for design, k in ((baseline, m), (candidate, n))
        )
        std = math.hypot(a, b) / math.sqrt(m + n - 2)
        x, y = (replace(side, below=std / k**0.5, above=std / k**0.5) for side, k in ((x, m), (y, n)))
        return DesignPair(x, y, "pooled t", warnings, m + n - 2)
    return DesignPair(x, y, "welch" if method == "welch" else "correlation-aware welch", warnings)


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
) -> Comparison:
    """The difference and the ratio of two designs' means, candidate against baseline, and a verdict.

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

    Returns
    -------
    Comparison
        The difference, the ratio and the verdict.

    Notes
    -----
    Unless they are paired, the two designs must be independent. With "auto", a trace is given to
    `analyze`, and an Analysis or an Estimate is used as it is. With the other methods, an Analysis of
    several runs stands for the means of its runs. Results of `simulate` with one seed can be paired, on the
    steps that both have taken.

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
    first, second = (
        _Design.of(*named, method, confidence) for named in (("baseline", baseline), ("candidate", candidate))
    )
    return _pair(first, second, method).comparison(confidence, *margins)


def _designs(designs: Mapping[str, DesignData], method: str, confidence: float) -> dict[str, _Design]:
    if not isinstance(designs, Mapping) or len(designs) < 2:
        raise ValueError("designs must map the names of at least two designs to their data.")
    return {name: _Design.of(str(name), data, method, confidence) for name, data in designs.items()}


def compare_with_baseline(
    designs: Mapping[str, DesignData],
    baseline: str,
    *,
    method: ComparisonMethod = "auto",
    margin: float | None = None,
    relative_margin: float | None = None,
    confidence: float = 0.95,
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
    others = _designs(designs, method, confidence)
    if baseline not in list(others):
        raise ValueError(f"baseline must name one of the designs, {list(others)!r:.200}.")
    first = others.pop(baseline)
    level = 1 - (1 - confidence) / len(others)
    return {
        name: with_baseline(_pair(first, other, method).comparison(level, *margins), first.name)
        for name, other in others.items()
    }


def compare_with_best(
    designs: Mapping[str, DesignData],
    *,
    best: Best,
    method: ComparisonMethod = "auto",
    confidence: float = 0.95,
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
