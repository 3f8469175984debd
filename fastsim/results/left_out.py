"""The account of what an input holds and its analysis does not use. Notes, JSON and the gate read it."""

from dataclasses import dataclass
from typing import Any, Literal

Reason = Literal[
    # By design.
    "not_series",  # a clock, an identifier, a setting, text, or a column that is empty
    "not_rows",  # a title, a summary, or rows that repeat others
    "warmup",  # rows that the file marks as such, and runs that end within the cut
    "missing",  # blank cells, values that the user has asked to skip, and runs without the series
    # By a fault of the input.
    "damaged",  # a line or a value that cannot be read
    "too_few",  # observations, for an interval
]


@dataclass(frozen=True)
class LeftOut:
    what: Literal["series", "runs", "rows", "values"]
    reason: Reason
    cause: str  # in words, with the place and any way out
    names: tuple[str, ...] = ()  # of the series or columns; none if it concerns all of a file
    count: int | None = None  # of the runs, rows or values, where that is known

    @property
    def is_fault(self) -> bool:
        return self.reason in ("damaged", "too_few")

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"names": list(self.names)}

    def __str__(self) -> str:
        return self.cause


Remark = str | LeftOut  # what a reader has decided, or left out
