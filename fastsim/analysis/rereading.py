"""Further passes over runs whose steady state is known."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..accumulators.series import SeriesAccumulator
from ..chunks import Chunk, changed
from ..inference.steady_state import SteadyState

Result = TypeVar("Result")
Passes = Generator[Sequence[SeriesAccumulator[Any]], None, Result]  # each pass fills one accumulator a run


class AfterCut(SeriesAccumulator[tuple[Result, ...]]):
    """Summarises as `inner` would if the run began after `cut` observations, which last for `elapsed`."""

    def __init__(self, inner: SeriesAccumulator[Result], cut: int, elapsed: float, nan_policy: str) -> None:
        super().__init__(nan_policy=nan_policy)
        self._inner, self._cut, self._elapsed = inner, cut, elapsed
        self._chunk_size, self._on_grid = inner._chunk_size, inner._on_grid

    def _options(self) -> dict[str, Any]:
        return {"inner": self._inner, "cut": self._cut, "elapsed": self._elapsed}

    def _summarise(self, chunk: Chunk, first_time: float) -> tuple[Result, ...]:
        if not len(kept := chunk.after(self._cut)):
            return ()
        begin = 0.0 if kept.times is None else min(first_time + self._elapsed, float(kept.times[0]))
        return (self._inner._summarise(replace(kept, start=kept.start - self._cut), begin),)

    def _join(self, summaries: Sequence[tuple[Result, ...]]) -> tuple[Result, ...]:
        parts = [part for summary in summaries for part in summary]
        return (self._inner._join(parts),) if parts else ()


@dataclass(frozen=True)
class Rereading:
    steady: SteadyState
    end_times: Sequence[float | None]
    nan_policy: str

    def through(self, accumulators: Sequence[SeriesAccumulator[Result]]) -> Passes[list[Result]]:
        """The summary of each run by its accumulator."""
        yield accumulators
        if sum(accumulator.n for accumulator in accumulators) != self.steady.n:
            raise changed()
        return [run._summary(end) for run, end in zip(accumulators, self.end_times, strict=True)]

    def after_cut(self, inner: SeriesAccumulator[Result]) -> Passes[list[Result]]:
        """The summary by `inner` of each run that outlasts the cut."""
        cut, runs = self.steady.cut, [profile.cells for profile in self.steady.profiles]
        elapsed = [float(run.weights[: run.index_of(cut)].sum()) for run in runs]
        summaries = yield from self.through([AfterCut(inner, cut, time, self.nan_policy) for time in elapsed])
        return [part for summary in summaries for part in summary]
