"""An interval and what its own checks found, before it is put into words."""

from typing import NamedTuple

from ..results.estimate import Estimate
from ..summaries.kept import Influence
from .findings import Found, warnings_of


class Bounds(NamedTuple):
    value: float
    low: float
    high: float
    stderr: float
    method: str
    findings: Found = ()
    df: float | None = None
    n: int | None = None
    influence: Influence | None = None

    @classmethod
    def of(cls, e: Estimate) -> "Bounds":
        return cls(e.value, e.low, e.high, e.stderr, e.method, e.warnings, e.df, e.n)

    def estimate(self, confidence: float, shared: Found = ()) -> Estimate:
        """`shared` are the findings that hold for every estimate from the same data."""
        warnings = warnings_of((*shared, *self.findings))
        return Estimate(
            self.value, self.low, self.high, self.stderr, confidence, self.method, warnings, self.df, self.n
        )
