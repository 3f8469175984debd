"""Further passes over runs whose steady state is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..accumulators.protocol import Accumulator, summariser_of
from ..inference.passing import Passes
from ..inference.steady import SteadyState
from ..inputs.chunks import TIMED, UNTIMED, Chunk, changed
from ..streaming.summariser import Reduction, Summariser, Summary


class AfterCut(Summariser[tuple[Summary, ...]]):
    """Summarises as `inner` would if the run began after `cut` observations, which last for `elapsed`."""

    def __init__(self, inner: Summariser[Summary], cut: int, elapsed: float) -> None:
        self._inner, self._cut, self._elapsed = inner, cut, elapsed
        self.chunk_size, self.on_grid = inner.chunk_size, inner.on_grid

    def summarise(self, chunk: Chunk, first_time: float) -> tuple[Summary, ...]:
        if not len(kept := chunk.after(self._cut)):
            return ()
        begin = 0.0 if kept.times is None else min(first_time + self._elapsed, float(kept.times[0]))
        return (self._inner.summarise(replace(kept, start=kept.start - self._cut), begin),)

    def join(self, summaries: Sequence[tuple[Summary, ...]]) -> tuple[Summary, ...]:
        parts = [part for summary in summaries for part in summary]
        return (self._inner.join(parts),) if parts else ()


@dataclass(frozen=True)
class Rereading:
    steady: SteadyState
    end_times: Sequence[float | None]
    omit: bool

    def through(self, summarisers: Sequence[Summariser[Summary]]) -> Passes[list[Summary]]:
        """The summary of each whole run, by its summariser."""
        reductions = [Reduction(summariser, self.omit) for summariser in summarisers]
        yield reductions
        if sum(reduction.state.n for reduction in reductions) != self.steady.n:
            raise changed()
        return [run.summary(end) for run, end in zip(reductions, self.end_times, strict=True)]

    def after_cut(self, inner: Summariser[Summary]) -> Passes[list[Summary]]:
        """The summary by `inner` of each run that outlasts the cut."""
        cut, runs = self.steady.cut, [profile.cells for profile in self.steady.observed.profiles]
        if cut == 0:
            return self.of_kept((yield from self.through([inner] * len(runs))))
        elapsed = [float(run.weights[: run.index_of(cut)].sum()) for run in runs]
        summaries = yield from self.through([AfterCut(inner, cut, time) for time in elapsed])
        return [part for summary in self.of_kept(summaries) for part in summary]

    def of_kept(self, summaries: Sequence[Summary]) -> list[Summary]:
        """Without those of the runs that are copies, or shorter than the cut."""
        return [summary for summary, run in zip(summaries, self.steady.kept, strict=True) if len(run)]

    def as_by(self, accumulator: Accumulator[Summary]) -> Passes[Summary]:
        """What an empty accumulator would make of the one run, after its cut."""
        (summary,) = yield from self.after_cut(
            summariser_of(accumulator, TIMED if self.steady.weighted else UNTIMED)
        )
        return summary
