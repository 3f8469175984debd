"""What is known of the steady state of one series."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from .. import arguments
from ..arguments.types import FrameLibrary
from ..display.digits import rounded
from ..summaries.kept import Influence, Study
from .estimate import Caveat, Estimate, html_of, json_number
from .frames import FrameRow, estimate_row, frame_of

Labelled = TypeVar("Labelled")
_BY_LEVEL = ("quantiles", "exceedances", "shortfalls")


def _root(variance: Estimate) -> Estimate:
    value, low, high = map(math.sqrt, (variance.value, variance.low, variance.high))
    return replace(
        variance, value=value, low=low, high=high, stderr=variance.stderr / (2 * value) if value else 0.0
    )


@functools.lru_cache(maxsize=64)
def quantile_label(p: float) -> str:
    return f"p{100 * p:.12g}"


def labelled(
    quantiles: Mapping[float, Labelled],
    shortfalls: Mapping[float, Labelled],
    exceedances: Mapping[float, Labelled],
) -> dict[str, Labelled]:
    return (
        {quantile_label(p): own for p, own in quantiles.items()}
        | {f"es{100 * p:.12g}": own for p, own in shortfalls.items()}
        | {f"P(X > {c:.15g})": own for c, own in exceedances.items()}
    )


@dataclass(frozen=True, repr=False)
class Analysis:
    """The steady state of one series. Everything but the counts describes what follows the warm-up.

    Attributes
    ----------
    n : int
        Observations given, in all runs, the omitted ones apart.
    warmup : int
        Observations cut from the start of each run.
    kept : int
        Observations after the cut, in all runs but those that are copies.
    omitted : int
        Observations skipped as missing.
    runs : int
        The number of runs.
    mean : Estimate
        The steady-state mean.
    std : float
        The standard deviation of the observations.
    min : float
        The least of them.
    max : float
        The greatest.
    ess : float
        How many independent observations would give the mean this standard error.
    quantiles : mapping
        An Estimate for each probability.
    exceedances : mapping
        An Estimate of P(X > c) for each threshold c.
    rhat : float or None
        Split R-hat, rank-normalised and folded, for several runs.
    notes : tuple of str
        What was assumed, and that no test of the data can check.
    run_means : tuple of float
        Of each run that outlasts the cut.
    shortfalls : mapping
        An Estimate of the mean beyond the quantile, for each probability.

    Examples
    --------
    >>> result = fs.analyze([9, 1, 2, 6], warmup=1, quantiles=0.5)
    >>> result.kept, result.mean.value, result.quantiles[0.5].value
    (3, 3.0, 2.0)
    """

    n: int
    warmup: int
    kept: int
    omitted: int
    runs: int
    mean: Estimate
    std: float
    min: float
    max: float
    ess: float
    quantiles: Mapping[float, Estimate] = field(default_factory=dict)
    exceedances: Mapping[float, Estimate] = field(default_factory=dict)
    rhat: float | None = None
    notes: tuple[str, ...] = ()
    run_means: tuple[float, ...] = ()
    _study: Study | None = field(default=None, compare=False)  # the summaries that plots are drawn from
    shortfalls: Mapping[float, Estimate] = field(default_factory=dict)
    _influences: Mapping[str, Influence] = field(default_factory=dict, compare=False)  # by label, for pairing

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An early pickle lacks the last two."""
        vars(self).update({"shortfalls": {}, "_influences": {}} | state)

    @property
    def inflation(self) -> float:
        """The variance of the mean, over what it would be for independent observations."""
        return self.kept / self.ess

    @property
    def variance(self) -> Estimate:
        """That of the observations, `std` squared, with an interval that allows for correlation."""
        from ..inference.combined import variance_of

        return variance_of(self)

    @property
    def std_interval(self) -> Estimate:
        """`std`, between the roots of the ends of `variance`."""
        return _root(self.variance)

    @property
    def reliable(self) -> bool:
        """Whether the mean, the quantiles and the tail probabilities all are."""
        return all(estimate.reliable for estimate in self.estimates().values())

    def estimates(self) -> dict[str, Estimate]:
        """Every estimate under a label, such as "mean", "p99", "es99" or "P(X > 5)"."""
        return {"mean": self.mean} | labelled(self.quantiles, self.shortfalls, self.exceedances)

    def length_needed(
        self, *, half_width: float | None = None, relative_precision: float | None = None
    ) -> int:
        """About how many observations in all, warm-up included, give the mean such an interval.

        Parameters
        ----------
        half_width : float, optional
            The half-width to reach. Give this or `relative_precision`.
        relative_precision : float, optional
            The half-width to reach, as a share of the estimate, such as 0.01.

        Returns
        -------
        int
            As rough as the present half-width, squared. If that is unreliable, it may be far too low.
        """
        wanted = arguments.precision(half_width, relative_precision).half_width(self.mean.value)
        if wanted == 0:
            raise ValueError("The mean is 0, so no relative_precision can be reached. Give a half_width.")
        if not 0 < self.mean.half_width < math.inf:
            raise ValueError(f"The run does not show how long is enough. {self.mean.warnings[0]}")
        return self.n - self.kept + max(2, math.ceil(self.kept * (self.mean.half_width / wanted) ** 2))

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        variance = self.variance
        plain = ("n", "warmup", "kept", "omitted", "runs", "std", "min", "max")
        return {name: getattr(self, name) for name in plain} | {
            "ess": json_number(self.ess),
            "rhat": None if self.rhat is None else json_number(self.rhat),
            "mean": self.mean.to_dict(),
            "variance": variance.to_dict(),
            "std_interval": _root(variance).to_dict(),
            "quantiles": {repr(p): estimate.to_dict() for p, estimate in self.quantiles.items()},
            "exceedances": {repr(c): estimate.to_dict() for c, estimate in self.exceedances.items()},
            "shortfalls": {repr(p): estimate.to_dict() for p, estimate in self.shortfalls.items()},
            "notes": list(self.notes),
            "reliable": self.reliable,
        }

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each statistic, as a frame of "polars" or of "pandas"."""
        return frame_of(analysis_rows(self), library)

    def digits(self) -> tuple[str, str, str]:
        """std, min and max as text, to the third digit of std."""
        scale = self.std / 10
        return rounded(self.std, scale), rounded(self.min, scale), rounded(self.max, scale)

    def _facts(self) -> tuple[str, str]:
        runs = f" in {self.runs:,} runs" if self.runs > 1 else ""
        omitted = f", {self.omitted:,} omitted" if self.omitted else ""
        counts = f"{self.n:,} observations{runs}{omitted}, warm-up {self.warmup:,}, {self.ess:,.0f} effective"
        counts += ", weighted by time" if is_by_time(self) else ""
        if of_replications(self):
            counts = f"{self.n:,} replications{omitted}"
        return counts, "std {}, min {}, max {}".format(*self.digits())

    def _repr_html_(self) -> str:
        return html_of(self.estimates(), [*self._facts(), *self.notes])

    def __repr__(self) -> str:
        estimates, (counts, spread) = self.estimates(), self._facts()
        reasons = dict.fromkeys(str(w) for estimate in estimates.values() for w in estimate.warnings)
        lines = (f"{label}: {estimate}" for label, estimate in estimates.items())
        return "\n".join([counts, *lines, spread, *reasons, *self.notes])


def known_study(analysis: Analysis) -> Study | None:
    """The summaries behind it. One that was loaded from saved state has none."""
    return analysis._study  # noqa: SLF001


def of_replications(analysis: Analysis) -> bool:
    """Whether each of its observations is known to be an independent replication."""
    return (study := known_study(analysis)) is not None and study.assumptions.independent


def is_by_time(analysis: Analysis) -> bool:
    return (study := known_study(analysis)) is not None and study.weighted and not study.by_weights


def study_of(analysis: Analysis) -> Study:
    if (study := known_study(analysis)) is None:
        raise ValueError("data must be the trace itself for this plot. An Analysis keeps too little of it.")
    return study


def influence_of(analysis: Analysis, label: str) -> Influence | None:
    return analysis._influences.get(label)  # noqa: SLF001


def with_study(analysis: Analysis, study: Study) -> Analysis:
    return replace(analysis, _study=study)


def saved_analysis(analysis: Analysis) -> dict[str, Any]:
    saved = {name: value for name, value in vars(analysis).items() if name != "_study"}
    # The keys of a saved mapping must be text, so these go as pairs.
    influences = {label: tuple(own) for label, own in saved["_influences"].items()}
    return saved | {name: tuple(saved[name].items()) for name in _BY_LEVEL} | {"_influences": influences}


def restored_analysis(saved: dict[str, Any]) -> Analysis:
    mappings: dict[str, Any] = {name: dict(saved.get(name, ())) for name in _BY_LEVEL}
    mappings["_influences"] = {label: Influence(*own) for label, own in saved.get("_influences", {}).items()}
    return Analysis(**saved | mappings)


def analysis_rows(analysis: Analysis) -> list[FrameRow]:
    facts = {name: getattr(analysis, name) for name in ("n", "warmup", "runs", "ess", "rhat", "std")}
    return [estimate_row(label, estimate) | facts for label, estimate in analysis.estimates().items()]


def with_each_estimate(analysis: Analysis, change: Callable[[Estimate], Estimate]) -> Analysis:
    return replace(
        analysis,
        mean=change(analysis.mean),
        quantiles={p: change(estimate) for p, estimate in analysis.quantiles.items()},
        exceedances={c: change(estimate) for c, estimate in analysis.exceedances.items()},
        shortfalls={p: change(estimate) for p, estimate in analysis.shortfalls.items()},
    )


def with_caveat(analysis: Analysis, caveat: Caveat) -> Analysis:
    """For what only the source of a series knows. It comes first, and speaks for any other with its code."""

    def warned(estimate: Estimate) -> Estimate:
        return replace(estimate, warnings=(caveat, *(w for w in estimate.warnings if w.code != caveat.code)))

    return with_each_estimate(analysis, warned)


def with_only_caveat(analysis: Analysis, caveat: Caveat) -> Analysis:
    """For rows that are no trace, of which no other warning or note means anything."""
    return replace(with_each_estimate(analysis, lambda own: replace(own, warnings=(caveat,))), notes=())


def with_note(analysis: Analysis, note: str) -> Analysis:
    return replace(analysis, notes=(*analysis.notes, note))
