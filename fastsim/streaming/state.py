"""All that is known of a stream so far."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs.chunks import TIMES, WEIGHTS, NoValues, Rows
from ..inputs.sources import Array
from ..storage.records import storable

OpenRow = dict[str, float]

# Summaries on a grid cannot be moved along it. Up to this many observations are also kept as they came,
# so that a short piece merges by replay, exactly.
REPLAY = 2**16
REPLAY_PARTS = 16  # more are joined, so that many tiny updates stay cheap
LOOSE = 16  # summaries that may wait to be joined in one go


@storable("State")
@dataclass(frozen=True)
class StreamState:
    """Replaced whole by each update, so that a failed or interrupted one changes nothing."""

    summaries: tuple[Any, ...] = ()
    n: int = 0
    omitted: int = 0
    columns: tuple[str, ...] = ()  # the series given so far; later data must bring the same
    first_time: float = 0.0
    last: OpenRow | None = None  # with times, the row whose step is still open; it is in no summary yet
    replay: tuple[dict[str, Array], ...] | None = None

    @property
    def timed(self) -> bool:
        return TIMES in self.columns

    @property
    def weighted(self) -> bool:
        """By time, or by given weights."""
        return TIMES in self.columns or WEIGHTS in self.columns

    def require_observations(self) -> None:
        if self.n == 0:
            skipped = f": all {self.omitted:,} were missing or not finite" if self.omitted else ""
            raise NoValues(f"There are no observations{skipped}.")

    def advanced(self, rows: Rows, omitted: int) -> "StreamState":
        """The state after `rows`, all but its summaries."""
        if not len(rows):
            return replace(self, omitted=self.omitted + omitted)
        n, timed, replay = self.n + len(rows), TIMES in rows.pieces, None
        if self.replay is not None and n <= REPLAY:
            earlier = self.replay if len(self.replay) < REPLAY_PARTS else (self.replayed(),)
            replay = (*earlier, {name: column.astype(np.float64) for name, column in rows.columns().items()})
        first_time = float(rows.columns()[TIMES][0]) if timed and not self.n else self.first_time
        last = rows.last() if timed else None
        return StreamState(
            self.summaries, n, self.omitted + omitted, tuple(rows.pieces), first_time, last, replay
        )

    def followed_by(self, later: "StreamState") -> "StreamState":
        """The counts and the open row after those of `later`, without summaries."""
        seen = later if later.n else self
        first_time = self.first_time if self.n else later.first_time
        return StreamState(
            (), self.n + later.n, self.omitted + later.omitted, seen.columns, first_time, seen.last
        )

    def replayed(self) -> dict[str, Array]:
        """The observations as they came."""
        assert self.replay is not None
        return {name: np.concatenate([part[name] for part in self.replay]) for name in self.columns}
