"""What is asked of the clock of a table whose rows are events."""

import datetime
import math
from dataclasses import dataclass
from typing import NamedTuple

from ..arguments.durations import SECONDS_IN, Duration
from ..arguments.spelling import option

DAY, WEEK = SECONDS_IN["d"], SECONDS_IN["w"]


@dataclass(frozen=True)
class Timing:
    clock: str | None = None
    since: Duration | None = None
    until: Duration | None = None
    every: Duration | None = None
    period: Duration | None = None
    expected_interval: Duration | None = None
    is_live: bool = False  # whether the rows are analysed as they come, so that no clock is inferred

    def __post_init__(self) -> None:
        if self.period and not self.every:
            raise ValueError(f"{option('period')} needs {option('every')}, the length of each window in it.")
        if self.since and self.since.amount < 0:
            raise ValueError(f"{option('since')} cannot be negative. To cut the end, give {option('until')}.")
        if self.is_live and (self.clock or self.cuts or self.expected_interval):
            raise ValueError(
                "Events on a clock need the whole log, so they do not go with a precision or --follow on a "
                "pipe or a growing file. Save it, and analyse that."
            )

    @property
    def cuts(self) -> Duration | None:
        """The first option that cuts or divides the rows."""
        return self.since or self.until or self.every


class Scale(NamedTuple):
    """How a clock's column becomes the numbers that are worked with."""

    name: str
    divisor: float  # of the column's own numbers
    seconds: float | None  # in one unit of the result, if that is known
    is_calendar: bool  # whether the result is the seconds since 1970


class Span(NamedTuple):
    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.start, other.start), max(self.end, other.end))

    def within(self, other: "Span") -> "Span":
        return Span(max(self.start, other.start), min(self.end, other.end))


class Schedule(NamedTuple):
    """A Timing in the units of its clock."""

    scale: Scale
    since: float | None
    until: float | None
    every: float | None
    period: float | None

    @classmethod
    def of(cls, timing: Timing, scale: Scale) -> "Schedule":
        def amount(given: Duration | None) -> float | None:
            number = None if given is None else given.in_unit(scale.seconds, scale.name)
            is_stamp = number is not None and number > 1e8 * scale.divisor  # as the column itself has it
            return number / scale.divisor if number is not None and is_stamp else number

        found = cls(scale, *map(amount, (timing.since, timing.until, timing.every, timing.period)))
        if found.period and found.every and not math.isclose(found.folds * found.every, found.period):
            raise ValueError(f"{option('period')} must be a whole multiple of {option('every')}.")
        return found

    @property
    def folds(self) -> int:
        """The windows in a period; 0 without one."""
        return round(min(self.period / self.every, 2**53)) if self.period and self.every else 0

    def limits(self, run: Span) -> Span:
        """A time that precedes the run's start, as a small one does that of timestamps, counts from there."""
        start, end = -math.inf, math.inf
        if self.since:
            start = self.since if run.start <= self.since else run.start + self.since
        if self.until is not None:
            end = self.until if run.start <= self.until else run.start + self.until
            end = run.end + self.until if self.until < 0 else end
        return Span(start, end)

    def folded(self, window: int) -> int:
        return window % self.folds if self.period else window

    def start_of(self, window: int) -> float:
        return float(f"{window * (self.every or 0.0):.15g}")

    def label(self, window: int) -> str:
        start, every = self.start_of(window), self.every or 0.0
        if not self.scale.is_calendar or every % 1 or self.period not in (None, DAY, WEEK):
            return f"{start:.15g}"
        date = {None: "%Y-%m-%d", DAY: "", WEEK: "%a"}[self.period]
        time = "%H:%M:%S" if every % 60 else "%H:%M" if every % DAY or not date else ""
        return datetime.datetime.fromtimestamp(start, datetime.UTC).strftime(f"{date} {time}".strip())
