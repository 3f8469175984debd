"""A value with its interval, and the reasons why that may not hold."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..arguments.checks import finite
from ..display.digits import rounded
from ..display.markup import Bad, Good, Name, Sheet, in_notebook
from ..storage.records import storable
from .requirement import Requirement


def json_number(value: float) -> float | None:
    """Strict JSON has no NaN or infinity."""
    return value if math.isfinite(value) else None


@storable("Caveat")
@dataclass(frozen=True)
class Caveat:
    """Why an interval may not hold. `code` is stable; the wording of `cause` and `remedy` is not.

    Attributes
    ----------
    code : str
        One of those in docs/warnings.md.
    cause : str
        What was found.
    remedy : str
        What to do about it.
    times_longer : int
        How many times longer the run should be, where the remedy gives such a figure. Otherwise 0.

    Examples
    --------
    >>> fs.mean_interval([2, 2, 2]).warnings[0].code
    'constant'
    """

    code: str
    cause: str
    remedy: str
    times_longer: int = field(default=0, compare=False)

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


@storable("Estimate")
@dataclass(frozen=True, repr=False)
class Estimate:
    """A value with its confidence interval, which need not be symmetric and may be unbounded.

    Attributes
    ----------
    value : float
        The estimate itself.
    low : float
        The lower end of the interval.
    high : float
        The upper end.
    stderr : float
        The standard error.
    confidence : float
        The level of the interval.
    method : str
        How it was made.
    warnings : tuple of Caveat
        Why it may not hold. Without any, it is `reliable`.
    df : float or None
        The degrees of freedom, where the interval rests on Student's t.
    n : int or None
        The observations behind a mean, a proportion or an independent quantile.

    Examples
    --------
    >>> mean = fs.mean_interval([1, 2, 6])
    >>> mean.value, mean.df, mean.reliable
    (3.0, 2, True)
    """

    value: float
    low: float
    high: float
    stderr: float
    confidence: float
    method: str
    warnings: tuple[Caveat, ...] = ()
    df: float | None = None
    n: int | None = None

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def reliable(self) -> bool:
        """Whether nothing was found that would break the interval."""
        return not self.warnings

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, code: str) -> str:
        """A format code, as in f"{estimate:.2f}", applies to the value."""
        return format(self.value, code) if code else str(self)

    def require(self, *, below: float | None = None, above: float | None = None) -> Requirement:
        """Judge it against one limit, by a one-sided interval at its own level.

        Parameters
        ----------
        below : float, optional
            What the truth must lie below. Give this or `above`.
        above : float, optional
            What it must lie above.

        Returns
        -------
        Requirement
            It is true only if the limit is met and the estimate is reliable, so it can be asserted.
        """
        from ..inference.limits import required

        if (below is None) == (above is None):
            raise ValueError("Give either below or above.")
        return required(self, finite("The limit", above if below is None else below), above is None)

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON. An unbounded end is None."""
        numbers = ("value", "low", "high", "half_width", "stderr", "confidence")
        return {name: json_number(getattr(self, name)) for name in numbers} | {
            "method": self.method,
            "df": None if self.df is None else json_number(self.df),
            "n": self.n,
            "reliable": self.reliable,
            "warnings": [{"code": w.code, "cause": w.cause, "remedy": w.remedy} for w in self.warnings],
        }

    def digits(self) -> tuple[str, str, str]:
        """Value, low and high as text, with the digits that the interval justifies."""
        sides = [side for side in (self.value - self.low, self.high - self.value) if 0 < side < math.inf]
        scale = sum(sides) / len(sides) if sides else self.half_width
        return rounded(self.value, scale), rounded(self.low, scale), rounded(self.high, scale)

    def _repr_html_(self) -> str:
        return html_of({self.method: self})

    def __repr__(self) -> str:
        value, low, high = self.digits()
        flag = "" if self.reliable else f", unreliable: {', '.join(w.code for w in self.warnings)}"
        return f"{value} [{low}, {high}] ({100 * self.confidence:g}%{flag})"


# Where a code is too long for a table, or does not read well.
_BRIEF = {
    "few_tail_observations": "few in tail",
    "coordinated_omission": "stalls",
    "correlated_batches": "correlated",
    "dominant_cycle": "one big cycle",
    "dominant_weights": "few weights",
    "baseline_near_zero": "baseline near 0",
}


def _in_brief(caveat: Caveat) -> str:
    return _BRIEF.get(caveat.code, caveat.code.replace("_", " "))


def table_fields(estimate: Estimate) -> tuple[str, str, str]:
    """Its value, its interval, and whether it is reliable."""
    value, low, high = estimate.digits()
    return (
        value,
        f"{low} to {high}",
        Good("yes") if estimate.reliable else Bad(f"no: {_in_brief(estimate.warnings[0])}"),
    )


def html_of(estimates: Mapping[str, Estimate], lines: Iterable[str] = ()) -> str:
    """For notebooks: a table, then the `lines` and the warnings."""
    level = 100 * next(iter(estimates.values())).confidence
    rows = [[Name(label), *table_fields(estimate)] for label, estimate in estimates.items()]
    reasons = dict.fromkeys(str(warning) for estimate in estimates.values() for warning in estimate.warnings)
    return in_notebook(
        Sheet(["", ">estimate", f"{level:.4g}% interval", "reliable"], rows), [*lines, *reasons]
    )
