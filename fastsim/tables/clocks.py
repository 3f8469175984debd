"""Columns that merely count or time the rows: which they are, and whether they start again."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..inputs.sources import Array, Piece
from .names import (
    CLOCK_NAME,
    ENTITY_NAME,
    EVENT_TIME_NAME,
    IDENTIFIER_NAME,
    PERHAPS_CLOCK_NAME,
    RUN_NAME,
    STAMP_NAME,
    plain,
)

# Rows that show a first column without a name to be an index or a clock.
FEWEST_EVEN, FEWEST_RISING = 5, 20
# A clock that starts again still rises far more often than it falls. Noise passes this once in 500 at worst.
FEWEST_RISES, RISES_PER_FALL, RISES_PER_FALL_IN_DOUBT = 12, 3, 20
IN_STEP = 0.9  # the correlation with the row's number of a clock whose rows are a little out of order

# A clock has restarted if it falls by a large share of its whole range, or if its falls are rare and last.
DEEP_FALL, RARE_FALLS, FEW_FALLS = 0.25, 0.01, 3
# Rows in the order of one event leave the times and the numbers of another out of order, a few rows at a
# time. A fall in such a loose clock counts only if it parts this many rows from as many.
LOOSE_ROWS, STRICT_ROWS = 8, 2
# Among enough parts of a steady clock, none is more rows off its pace than so many times the median, nor than
# this share of all rows.
FEWEST_PARTS, ASTRAY_BAR, MOST_ASTRAY = 8, 8.0, 0.001


def _in_step(values: Floats) -> bool:
    """Over all the rows, or over the first few, after which the clock may start again."""
    for some in (values, values[: 2 * FEWEST_RISING]):
        if (
            len(some) >= FEWEST_RISING
            and np.ptp(some) > 0
            and np.corrcoef(some - some[0], np.arange(len(some)))[0, 1] > IN_STEP
        ):
            return True
    return False


def is_clock(name: str, is_first: bool, sample: Array) -> bool:
    """Going by its name, and by its first values in one run."""
    if name.startswith("__index_level_"):  # as pandas stores it
        return True
    values = sample.astype(np.float64)
    values, words = values[np.abs(values) < 1e100], plain(name)
    if len(values) < 2:
        return False
    if STAMP_NAME.fullmatch(words) and values.min() > 1e8:
        return True  # load testers write rows as requests end, so their stamps need not rise
    steps = np.diff(values)
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    never_falls = rises > 0 and falls == 0

    def mostly_rises(per_fall: int) -> bool:
        return bool(never_falls or rises >= max(FEWEST_RISES, per_fall * falls))

    if EVENT_TIME_NAME.fullmatch(words) or IDENTIFIER_NAME.fullmatch(words):
        return mostly_rises(RISES_PER_FALL) or _in_step(values)
    if CLOCK_NAME.fullmatch(words) or RUN_NAME.fullmatch(words):
        counts_up = (
            rises >= FEWEST_EVEN
            and np.ptp(steps[steps > 0]) == 0
            and np.all(values[1:][steps < 0] == values[0])
        )
        return mostly_rises(RISES_PER_FALL) or bool(counts_up and rises > falls)
    if PERHAPS_CLOCK_NAME.fullmatch(words):
        return mostly_rises(RISES_PER_FALL_IN_DOUBT) and (rises >= len(steps) / 2 or words != "state")
    if not (is_first and name.isdecimal() and mostly_rises(RISES_PER_FALL_IN_DOUBT)):
        return False
    values = values[np.append(True, steps != 0)]  # several rows may share each time
    steps = np.diff(values)
    even = len(values) >= FEWEST_EVEN and np.ptp(steps) <= 1e-6 * steps.max()
    return bool(even or (len(values) >= FEWEST_RISING and rises > len(steps) / 2))


def is_loose(name: str) -> bool:
    """Whether the rows of one run may well be out of this clock's order."""
    return any(
        pattern.fullmatch(plain(name))
        for pattern in (EVENT_TIME_NAME, IDENTIFIER_NAME, STAMP_NAME, ENTITY_NAME)
    )


def is_steady(rows: Floats, lows: Floats, highs: Floats) -> bool:
    """Whether consecutive parts of so many rows, with these extremes, leave no room for a restart.

    One that leads back beyond its own part makes two parts overlap. Any other leaves its part short of the
    usual pace.
    """
    if len(rows) < FEWEST_PARTS or not (np.all(lows < highs) and np.all(highs[:-1] <= lows[1:])):
        return False
    with np.errstate(all="ignore"):
        astray = np.abs(rows - 1 - (highs - lows) / np.median((highs - lows) / (rows - 1)))
    return bool(astray.max() <= min(ASTRAY_BAR * np.median(astray) + 0.5, MOST_ASTRAY * rows.sum()))


class Fall(NamedTuple):
    place: str
    before: float
    after: float


@dataclass(frozen=True)
class ClockTrack:
    """How a clock moves over consecutive rows of one run."""

    rows: int
    lasting: int  # rows for which a fall must last
    opening: tuple[float, ...]  # its first so many values
    closing: tuple[float, ...]  # and its last
    opening_place: str
    low: float
    high: float
    ties: int = 0
    falls: int = 0
    behind: int = 0  # rows from a fall until the clock passes its highest value so far
    deepest: float = 0.0  # of the falls that last
    fall: Fall | None = None  # the first of those

    @classmethod
    def of(cls, piece: Piece, lasting: int) -> "ClockTrack | None":
        values = piece.values
        never_falls = np.count_nonzero(values[1:] >= values[:-1]) == len(values) - 1  # and holds no NaN
        if not (never_falls and math.isfinite(values[0]) and math.isfinite(values[-1])):
            finite = np.isfinite(values)
            piece = piece if finite.all() else piece.take(np.flatnonzero(finite))
        if not len(values := piece.values):
            return None
        place, ties = piece.place or str, int(np.count_nonzero(values[1:] == values[:-1]))
        opening, closing = (
            tuple(map(float, some.tolist())) for some in (values[:lasting], values[-lasting:])
        )
        track = cls(len(values), lasting, opening, closing, place(0), opening[0], closing[-1], ties)
        if never_falls or not len(falls := np.flatnonzero(values[1:] < values[:-1]) + 1):
            return track
        values = values.astype(np.float64)
        highs = np.maximum.accumulate(values)
        below = values < highs
        level_again = below[:-1] & (values[1:] == highs[:-1])
        around = np.arange(lasting)[:, np.newaxis]
        before, after = values.take(falls - 1 - around, mode="clip"), values.take(falls + around, mode="clip")
        depths = np.where(falls + lasting <= len(values), before.min(axis=0) - after.max(axis=0), 0.0).clip(0)
        row = int(falls[np.argmax(depths >= depths.max() / 2)])
        return replace(
            track,
            low=float(values.min()),
            high=float(highs[-1]),
            falls=len(falls),
            behind=int(below.sum() + level_again.sum()),
            deepest=float(depths.max()),
            fall=Fall(place(row), float(values[row - 1]), float(values[row])),
        )

    def then(self, later: "ClockTrack", new_file: bool = False) -> "ClockTrack":
        first, last, lasting = later.opening[0], self.closing[-1], self.lasting
        found, falls, behind = (
            [(self.deepest, self.fall)],
            self.falls + later.falls,
            self.behind + later.behind,
        )
        repeats_a_row = new_file and first == last and self.ties + later.ties == 0
        if first < last or repeats_a_row:
            depth = min(self.closing) - max(later.opening) if len(later.opening) == lasting else 0.0
            found.append((max(depth, 0.0), Fall(later.opening_place, last, first)))
            falls += 1
            behind += lasting if repeats_a_row else sum(value <= self.high for value in later.opening)
        found.append((later.deepest, later.fall))
        deepest = max(depth for depth, _ in found)
        telling = [fall for depth, fall in found if fall and depth >= deepest / 2] or [
            fall for _, fall in found if fall
        ]
        return ClockTrack(
            self.rows + later.rows,
            lasting,
            (self.opening + later.opening)[:lasting],
            (self.closing + later.closing)[-lasting:],
            self.opening_place,
            min(self.low, later.low),
            max(self.high, later.high),
            self.ties + later.ties + (1 if first == last else 0),
            falls,
            behind,
            deepest,
            telling[0] if telling else None,
        )

    @property
    def is_orderly(self) -> bool:
        """Whether every fall begins a stretch of rows, and is not one stray row."""
        return self.behind >= self.lasting * self.falls and self.falls <= self.rows / 4

    def restart(self) -> Fall | None:
        """Where it starts again or overlaps itself, if it does."""
        rare = self.falls <= max(FEW_FALLS, RARE_FALLS * self.rows)
        deep = self.deepest > DEEP_FALL * (self.high - self.low)
        return self.fall if deep or (rare and self.behind >= self.lasting * self.falls) else None

    def starts_over(self, fall: Fall) -> bool:
        """Whether the fall leads back to the beginning, and not to a checkpoint on the way."""
        return fall.after - self.low <= 0.1 * (fall.before - self.low)
