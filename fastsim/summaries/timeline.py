"""How many events of one run lie between any two times."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fastsim_kernels.jit import Floats

JUDGED_TIMES = 2**16  # the first so many show the clock's tick


def tick_of(times: Floats) -> float:
    """The least step between two times, to three digits; or 0 if all are alike."""
    steps = np.diff(np.unique(times[:JUDGED_TIMES]))
    return float(f"{steps.min():.3g}") if len(steps) else 0.0


def bin_width(length: float, tick: float, most: int) -> float:
    """A whole number of ticks, so that no bin holds more of them than another."""
    return tick * math.ceil(length / most / tick) if tick else length / most


@dataclass(frozen=True)
class Timeline:
    start: float
    width: float  # of a bin
    counts: Floats

    @classmethod
    def of(cls, times: Iterable[Floats], start: float, width: float, bins: int) -> "Timeline":
        counts = np.zeros(bins + 2)  # those at the ends take what lies outside
        for own in times:
            counts += np.bincount(
                ((own - start) / width + 1).clip(0, bins + 1).astype(np.int64), None, bins + 2
            )
        return cls(start, width, counts[1:-1])

    @property
    def edges(self) -> Floats:
        return self.start + self.width * np.arange(len(self.counts) + 1)
