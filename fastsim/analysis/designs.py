"""The designs of a comparison, in whatever form they are given, and two of them as a pair."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..arguments.durations import NUMBER
from ..arguments.types import Observations
from ..inference.differences import DesignPair, SkewedEstimate
from ..inference.findings import warnings_of
from ..inference.independent import neighbour_correlation
from ..inference.linearised import linearised
from ..inference.pairing import is_one_simulated_run, paired_runs
from ..inference.student import t_estimate
from ..passes.over_runs import RunInput, analyzed
from ..passes.plan import AnalysisOptions
from ..results.analysis import Analysis, known_study
from ..results.estimate import Caveat, Estimate
from .analyze import analyze
from .replications import replications, t_interval

DesignData = Observations | Analysis | Estimate


def _student(analysis: Analysis, confidence: float) -> Estimate:
    mean, n = analysis.mean, analysis.kept
    return replace(
        t_estimate(mean.value, analysis.std / math.sqrt(n), n - 1, confidence, "t", mean.warnings), n=n
    )


class Design(NamedTuple):
    name: str
    estimate: Estimate
    values: Floats  # the replications, if that is what was given
    counts: Floats | None = None  # if each value is the mean of so many
    simulated: Analysis | None = None  # one run whose steps line up with those of another
    has_gaps: bool = False  # whether some replications were skipped
    is_paired: bool = True  # False for a statistic whose errors are not known step by step
    subject: str = "mean"

    @property
    def n(self) -> int:
        return len(self.values) if self.counts is None else round(self.counts.sum())

    @classmethod
    def of(cls, name: str, data: Any, method: str, confidence: float) -> "Design":
        summarised = isinstance(data, Analysis | Estimate)
        if method != "auto":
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


def _paired_gaps(baseline: Design, candidate: Design) -> Floats:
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


def design_pair(baseline: Design, candidate: Design, method: str) -> DesignPair:
    x, y = SkewedEstimate.of(baseline.estimate), SkewedEstimate.of(candidate.estimate)
    warnings = (*baseline.warnings(), *candidate.warnings())
    m, n = baseline.n, candidate.n
    if not (baseline.is_paired and candidate.is_paired):  # with common random numbers, this is too wide
        return DesignPair(x, y, "correlation-aware welch", warnings)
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
        own = gap.warnings if baseline.subject.startswith("mean") else (*warnings, *gap.warnings)
        return DesignPair(x, y, "paired t", own, gap.df, gap.stderr)
    if method == "pooled":
        a, b = (
            design.estimate.stderr * math.sqrt(k * (k - 1)) for design, k in ((baseline, m), (candidate, n))
        )
        std = math.hypot(a, b) / math.sqrt(m + n - 2)
        x, y = (replace(side, below=std / k**0.5, above=std / k**0.5) for side, k in ((x, m), (y, n)))
        return DesignPair(x, y, "pooled t", warnings, m + n - 2)
    return DesignPair(x, y, "welch" if method == "welch" else "correlation-aware welch", warnings)


def _options_for(statistic: str, confidence: float) -> AnalysisOptions:
    """Those that give a series the estimate with this label."""
    if found := re.fullmatch(rf"P\(X > ({NUMBER})\)", statistic):
        return AnalysisOptions(thresholds=float(found[1]), confidence=confidence)
    if not (found := re.fullmatch(r"(p|es)(\d\d?(\.\d+)?)", statistic)):
        raise ValueError(
            f'statistic must be such as "mean", "p99", "es99" or "P(X > 5)", not {statistic!r:.60}.'
        )
    p = float(f"{float(found[2]) / 100:.12g}")
    options = AnalysisOptions(confidence=confidence, for_pairs=True)
    return replace(options, quantiles=p) if found[1] == "p" else replace(options, shortfalls=p)


def _of_statistic(
    designs: Mapping[str, Any], method: str, confidence: float, statistic: str
) -> dict[str, Design]:
    """Values are replications if the method says so, unless they are plainly traces."""
    options, given = _options_for(statistic, confidence), dict(designs)
    series = {name: data for name, data in given.items() if not isinstance(data, Analysis | Estimate)}
    if method != "auto":
        series = {name: replications(data, str(name)) for name, data in series.items()}
        options = replace(options, independent=not any(map(neighbour_correlation, series.values())))
    given |= {name: analyzed([RunInput(data)], options) for name, data in series.items()}
    counts = {
        data.n for data in given.values() if isinstance(data, Analysis) and not is_one_simulated_run(data)
    }
    if (
        method == "paired"
        and len(counts) > 1
        and all(getattr(data, "runs", 1) == 1 for data in given.values())
    ):
        raise ValueError(f'method="paired" needs equal lengths, not {sorted(counts)}. Else use "auto".')
    found = {}
    for name, data in given.items():
        if isinstance(data, Analysis) and statistic not in data.estimates():
            raise ValueError(
                f"{name} has only {list(data.estimates())}. Ask for {statistic} when it is made."
            )
        estimate = data.estimates()[statistic] if isinstance(data, Analysis) else data
        linear = linearised(data, statistic) if isinstance(data, Analysis) and method == "paired" else None
        own = Design(str(name), estimate, np.empty(0), is_paired=False)
        if linear is not None and (linear.runs > 1 or is_one_simulated_run(linear)):
            values = np.array(linear.run_means if linear.runs > 1 else ())
            own = Design(str(name), estimate, values, simulated=linear if linear.runs == 1 else None)
        found[name] = own
    return found


def designs_for(
    designs: Mapping[str, Any], method: str, confidence: float, statistic: str
) -> dict[str, Design]:
    if statistic == "mean":
        found = {name: Design.of(str(name), data, method, confidence) for name, data in designs.items()}
    else:
        found = _of_statistic(designs, method, confidence, statistic)
    first = next(iter(designs.values()))
    label = study.label if isinstance(first, Analysis) and (study := known_study(first)) else None
    subject = f"{statistic} of {label}" if label else statistic
    return {name: design._replace(subject=subject) for name, design in found.items()}
