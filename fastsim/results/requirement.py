"""What an estimate says of a limit."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Requirement:
    """A limit, judged by one-sided intervals. It is true if a reliable estimate meets it.

    Attributes
    ----------
    verdict : {"met", "violated", "undecided"}
        Whether the estimate is shown to lie on the right side of the limit, on the wrong one, or neither.
    bound : float
        The end of the one-sided interval that decides: for a violation the best case, and else the worst.
    reliable : bool
        Whether the estimate is.
    times_longer : int or None
        If it is undecided, about how many times longer a run would decide it. None if it is too close to say.

    Examples
    --------
    >>> fs.mean_interval([11, 12, 13]).require(below=20).verdict
    'met'
    """

    verdict: Literal["met", "violated", "undecided"]
    bound: float
    reliable: bool
    times_longer: int | None = None

    def __bool__(self) -> bool:
        return self.verdict == "met" and self.reliable

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        return vars(self) | {"bound": self.bound if abs(self.bound) < float("inf") else None}
