"""The work that a benchmark declares, and its throughput."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .estimate import Estimate


class Work(NamedTuple):
    """What one call of a benchmark declares that it does."""

    amount: float
    unit: str  # such as "bytes"

    def is_like(self, other: "Work") -> bool:
        """Tools round the figures that it is worked out from."""
        return self.unit == other.unit and math.isclose(self.amount, other.amount, rel_tol=0.01)

    def per(self, seconds: Estimate) -> Estimate:
        """The throughput."""
        value, low, high = (
            self.amount / time if time > 0 else math.inf
            for time in (seconds.value, seconds.high, seconds.low)
        )
        return replace(
            seconds, value=value, low=low, high=high, stderr=seconds.stderr * value**2 / self.amount
        )


def common_work(declared: Sequence[Work | None]) -> Work | None:
    """That of several samples or files, if they agree on it."""
    first = next(iter(declared), None)
    agree = first and 0 < first.amount < math.inf and all(own and own.is_like(first) for own in declared)
    return first if agree else None
