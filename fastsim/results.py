"""What estimators return."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from . import arguments
from .markup import Bad, Good, Name, Sheet, in_notebook
from .storage import storable


def json_number(value: float) -> float | None:
    """Strict JSON has no NaN or infinity."""
    return value if math.isfinite(value) else None


def rounded(value: float, uncertainty: float) -> str:
    """`value` to the second significant digit of `uncertainty`."""
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:.15g}" if uncertainty == 0 else f"{value:.6g}"
    last = math.floor(math.log10(uncertainty)) - 1
    value = round(value, -last) + 0.0
    magnitude = math.floor(math.log10(max(abs(value), uncertainty)))
    if -5 <= magnitude < 12:
        return f"{value:.{min(max(-last, 0), 16 - magnitude)}f}"
    return f"{value:.{min(magnitude - last, 16)}e}" if value else "0"


@storable
@dataclass(frozen=True)
class Caveat:
    """Why an interval may not hold. `code` is stable; the wording of `cause` and `remedy` is not."""

    code: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


@storable
@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its confidence interval, which need not be symmetric and may be unbounded."""

    value: float
    low: float
    high: float
    stderr: float
    confidence: float
    method: str
    warnings: tuple[Caveat, ...] = ()
    df: float | None = None  # of Student's t, where the interval rests on it
    n: int | None = None  # the observations behind a mean, a proportion or an independent quantile

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def reliable(self) -> bool:
        """Whether nothing was found that would break the interval."""
        return not self.warnings

    def _meets(self, absolute: float, relative: float) -> bool:
        """Whether a sequential rule may stop here."""
        return self.reliable and self.half_width <= (absolute or relative * abs(self.value))

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON. An unbounded end is None."""
        numbers = ("value", "low", "high", "half_width", "stderr", "confidence")
        return {name: json_number(getattr(self, name)) for name in numbers} | {
            "method": self.method,
            "df": None if self.df is None else json_number(self.df),
            "n": self.n,
            "reliable": self.reliable,
            "warnings": [asdict(warning) for warning in self.warnings],
        }

    def digits(self) -> tuple[str, str, str]:
        """Value, low and high as text, with the digits that the interval justifies."""
        sides = [side for side in (self.value - self.low, self.high - self.value) if 0 < side < math.inf]
        scale = sum(sides) / len(sides) if sides else self.half_width
        return rounded(self.value, scale), rounded(self.low, scale), rounded(self.high, scale)

    def _cells(self) -> tuple[str, str, str]:
        value, low, high = self.digits()
        return value, f"{low} to {high}", Good("yes") if self.reliable else Bad("no")

    def _repr_html_(self) -> str:
        return html_of({self.method: self})

    def __repr__(self) -> str:
        value, low, high = self.digits()
        flag = "" if self.reliable else f", unreliable: {', '.join(w.code for w in self.warnings)}"
        return f"{value} [{low}, {high}] ({100 * self.confidence:g}%{flag})"


def html_of(estimates: Mapping[str, Estimate], lines: Iterable[str] = ()) -> str:
    """For notebooks: a table, then the `lines` and the warnings."""
    level = 100 * next(iter(estimates.values())).confidence
    rows = [[Name(label), *estimate._cells()] for label, estimate in estimates.items()]
    reasons = dict.fromkeys(str(warning) for estimate in estimates.values() for warning in estimate.warnings)
    return in_notebook(
        Sheet(["", ">estimate", f"{level:.4g}% interval", "reliable"], rows), [*lines, *reasons]
    )


@dataclass(frozen=True, repr=False)
class Analysis:
    """The steady state of one series. Everything but the counts describes what follows the warm-up."""

    n: int  # observations given, in all runs, the omitted ones apart
    warmup: int  # observations cut from the start of each run
    kept: int  # observations after the cut, in all runs
    omitted: int
    runs: int
    mean: Estimate
    std: float
    min: float
    max: float
    ess: float  # how many independent observations would give the mean this standard error
    quantiles: Mapping[float, Estimate] = field(default_factory=dict)
    exceedances: Mapping[float, Estimate] = field(default_factory=dict)  # P(X > threshold)
    rhat: float | None = None  # split R-hat, for several runs
    notes: tuple[str, ...] = ()  # assumptions that no test of the data can check
    run_means: tuple[float, ...] = ()  # of each run that outlasts the cut
    _study: Any = field(default=None, compare=False)  # the summaries that plots are drawn from

    @property
    def inflation(self) -> float:
        """The variance of the mean, over what it would be for independent observations."""
        return self.kept / self.ess

    def estimates(self) -> dict[str, Estimate]:
        """Every estimate under a label, such as "mean", "p99" or "P(X > 5)"."""
        return (
            {"mean": self.mean}
            | {f"p{100 * p:.12g}": estimate for p, estimate in self.quantiles.items()}
            | {f"P(X > {c:.15g})": estimate for c, estimate in self.exceedances.items()}
        )

    def length_needed(
        self, *, half_width: float | None = None, relative_precision: float | None = None
    ) -> int:
        """About how many observations in all, warm-up included, give the mean such an interval.

        Give an absolute `half_width`, or a `relative_precision` such as 0.01 for 1% of the mean. The
        answer is as rough as the present half-width, squared; if that is unreliable, it may be far too low.
        """
        absolute, relative = arguments.precision(half_width, relative_precision)
        if (wanted := absolute or relative * abs(self.mean.value)) == 0:
            raise ValueError("The mean is 0, so no relative_precision can be reached. Give a half_width.")
        if not 0 < self.mean.half_width < math.inf:
            raise ValueError(f"The run does not show how long is enough. {self.mean.warnings[0]}")
        return self.n - self.kept + max(2, math.ceil(self.kept * (self.mean.half_width / wanted) ** 2))

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        plain = ("n", "warmup", "kept", "omitted", "runs", "std", "min", "max")
        return {name: getattr(self, name) for name in plain} | {
            "ess": json_number(self.ess),
            "rhat": None if self.rhat is None else json_number(self.rhat),
            "mean": self.mean.to_dict(),
            "quantiles": {repr(p): estimate.to_dict() for p, estimate in self.quantiles.items()},
            "exceedances": {repr(c): estimate.to_dict() for c, estimate in self.exceedances.items()},
            "notes": list(self.notes),
        }

    def _saved(self) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name != "_study"}
        return fields | {name: tuple(fields[name].items()) for name in ("quantiles", "exceedances")}

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> "Analysis":
        mappings: dict[str, Any] = {name: dict(saved[name]) for name in ("quantiles", "exceedances")}
        return cls(**saved | mappings)

    def digits(self) -> tuple[str, str, str]:
        """std, min and max as text, to the third digit of std."""
        scale = self.std / 10
        return rounded(self.std, scale), rounded(self.min, scale), rounded(self.max, scale)

    def _facts(self) -> tuple[str, str]:
        runs = f" in {self.runs:,} runs" if self.runs > 1 else ""
        omitted = f", {self.omitted:,} omitted" if self.omitted else ""
        counts = f"{self.n:,} observations{runs}{omitted}, warm-up {self.warmup:,}, {self.ess:,.0f} effective"
        return counts, "std {}, min {}, max {}".format(*self.digits())

    def _repr_html_(self) -> str:
        return html_of(self.estimates(), [*self._facts(), *self.notes])

    def __repr__(self) -> str:
        estimates, (counts, spread) = self.estimates(), self._facts()
        reasons = dict.fromkeys(str(w) for estimate in estimates.values() for w in estimate.warnings)
        lines = (f"{label}: {estimate}" for label, estimate in estimates.items())
        return "\n".join([counts, *lines, spread, *reasons, *self.notes])


@dataclass(frozen=True, repr=False)
class Comparison:
    """A candidate against a baseline. `verdict` is "higher", "lower", "equivalent" or "undecided"."""

    difference: Estimate  # candidate - baseline
    ratio: Estimate  # candidate / baseline
    verdict: str

    @property
    def reliable(self) -> bool:
        return self.difference.reliable

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        estimates = {"difference": self.difference.to_dict(), "ratio": self.ratio.to_dict()}
        return estimates | {"verdict": self.verdict, "reliable": self.reliable}

    def _repr_html_(self) -> str:
        return html_of({"difference": self.difference, "ratio": self.ratio}, [f"Verdict: {self.verdict}."])

    def __repr__(self) -> str:
        lines = [f"{self.verdict}, by {self.difference.method}", f"difference: {self.difference}"]
        return "\n".join([*lines, f"ratio: {self.ratio}", *map(str, self.ratio.warnings)])


@dataclass(frozen=True, repr=False)
class Ranking:
    """Each design's mean less the best of the others. The intervals hold all at once, and all reach 0."""

    gaps: Mapping[str, Estimate]
    contenders: tuple[str, ...]  # the designs that may be the best

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        gaps = {str(name): gap.to_dict() for name, gap in self.gaps.items()}
        return {"gaps": gaps, "contenders": list(map(str, self.contenders))}

    def _repr_html_(self) -> str:
        return html_of(self.gaps, [f"May be the best: {', '.join(map(str, self.contenders))}."])

    def __repr__(self) -> str:
        return "\n".join(
            f"{name}: {gap}" + ", may be the best" * (name in self.contenders)
            for name, gap in self.gaps.items()
        )
