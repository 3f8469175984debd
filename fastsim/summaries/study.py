"""The summaries that an Analysis keeps, so that it can be drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .cells import Cells
from .histogram import Histogram
from .lags import Lags


@dataclass(frozen=True)
class Detail:
    """Of one run after its cut."""

    cells: Cells
    histogram: Histogram
    lags: Lags


@dataclass(frozen=True)
class Study:
    runs: Sequence[Cells]  # each from its start
    cut: int
    timed: bool
    details: Sequence[Detail] = ()  # from a further pass, if one was made for the diagnostic plots

    def __reduce__(self) -> tuple[Any, ...]:
        return Study, (self.runs, self.cut, self.timed, self.details)

    @property
    def kept(self) -> list[Cells]:
        """Each run after the cut, perhaps empty."""
        return [run[run.index_of(self.cut) :] for run in self.runs]
