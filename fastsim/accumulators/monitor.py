"""The steady-state analysis as a stream."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from .. import arguments
from ..chunks import TIMES, Chunk
from ..inference.quantiles import fine_histogram, rank_of, sketched
from ..inference.steady_state import SteadyState
from ..results import Analysis, Estimate
from ..sources import CHUNK
from ..summaries.profile import Profile, Recipe
from .series import SeriesAccumulator

Warmup = int | Literal["auto"]
Numbers = float | Iterable[float]

FEWEST_TO_STOP = 100  # observations; fewer can look precise by chance
# Without this floor, a queue that stopped itself at 15% covered 91 to 93%: a calm stretch ends the run.
EFFECTIVE_TO_STOP = 400
LOOK_AGAIN = 1.08  # growth of a run between two looks at its precision


def checked_quantiles(quantiles: Numbers) -> tuple[float, ...]:
    return tuple(dict.fromkeys(arguments.probability("quantiles", p) for p in arguments.several(quantiles)))


def checked_thresholds(thresholds: Numbers) -> tuple[float, ...]:
    return tuple(dict.fromkeys(arguments.finite("thresholds", c) for c in arguments.several(thresholds)))


def checked_warmup(warmup: Warmup) -> int | None:
    """None for "auto"."""
    automatic = isinstance(warmup, str) and warmup == "auto"
    return None if automatic else arguments.count('warmup, unless "auto",', warmup)


class _Profiler(SeriesAccumulator[Profile]):
    _on_grid = _replays = True
    _recipe: Recipe

    def _summarise(self, chunk: Chunk, first_time: float) -> Profile:
        return Profile.of(chunk, self._recipe)

    def _join(self, summaries: Sequence[Profile]) -> Profile:
        return Profile.join(summaries, self._recipe)


def steady_state(runs: Sequence[_Profiler], end_times: Sequence[float | None]) -> SteadyState:
    profiles = [run._summary(end_time) for run, end_time in zip(runs, end_times, strict=True)]
    recipe = runs[0]._recipe
    return SteadyState(
        profiles, None if recipe.seek_cut else max(recipe.origin, 0), TIMES in runs[0]._state.columns
    )


class Monitor(_Profiler):
    """`analyze` for observations that arrive one by one or in chunks, with the same options.

    Quantiles come from a sketch. `offset` says how many observations of a whole trace precede this piece,
    so that its batches line up with those of the pieces that it will be merged with.

    >>> monitor = Monitor(quantiles=[0.99])
    >>> monitor.add(4.2)
    >>> monitor.update([3.9, 4.4, 4.1]).analysis().n
    4
    """

    def __init__(
        self,
        *,
        quantiles: Numbers = (),
        thresholds: Numbers = (),
        warmup: Warmup = "auto",
        confidence: float = 0.95,
        offset: int = 0,
        nan_policy: str = "raise",
    ) -> None:
        super().__init__(nan_policy=nan_policy)
        self._quantiles = checked_quantiles(quantiles)
        self._confidence = arguments.probability("confidence", confidence)
        self._offset = arguments.count("offset", offset)
        cut = checked_warmup(warmup)
        self._warmup = "auto" if cut is None else cut
        origin = float((cut or 0) - self._offset)
        self._recipe = Recipe(origin, cut is None, checked_thresholds(thresholds), bool(self._quantiles))
        self._asked: tuple[Any, int] = None, 0  # the last precision found wanting, and when to look again
        if self._quantiles:
            self._chunk_size = CHUNK

    def _options(self) -> dict[str, Any]:
        return {"quantiles": self._quantiles, "thresholds": self._recipe.thresholds, "warmup": self._warmup}

    def _own_options(self) -> dict[str, Any]:
        return super()._own_options() | {"confidence": self._confidence, "offset": self._offset}

    def is_precise(self, *, half_width: float | None = None, relative_precision: float | None = None) -> bool:
        """Whether every estimate is reliable and this precise. It is cheap enough to ask after each `add`.

        It takes 400 effective observations at least. After a no, the run is analysed again only once it
        has grown by 8%.
        """
        asked, due = self._asked
        if asked == (half_width, relative_precision) and self.n < due:
            return False
        absolute, relative = arguments.precision(half_width, relative_precision)
        least = int(max(self._recipe.origin, 0)) + FEWEST_TO_STOP
        state = self._flush()
        if state.n >= least and (state.last is None or state.last[TIMES] > state.first_time):
            found = self.analysis()
            if found.ess >= EFFECTIVE_TO_STOP and all(
                estimate._meets(absolute, relative) for estimate in found.estimates().values()
            ):
                return True
        self._asked = (half_width, relative_precision), max(least, int(self.n * LOOK_AGAIN))
        return False

    def analysis(self, *, end_time: float | None = None) -> Analysis:
        """The analysis of everything so far. More observations can follow."""
        with self._lock:
            steady = steady_state([self], [end_time])
            if steady.whole.length != steady.n - steady.cut:
                raise ValueError(
                    f"warmup={steady.cut:,} ends inside a merged piece. Give each later Monitor its offset."
                )
            return joint_analysis([self], steady)


def joint_analysis(runs: Sequence[Monitor], steady: SteadyState) -> Analysis:
    """The analysis of independent runs whose monitors share their options."""
    first, omitted = runs[0], sum(run.omitted for run in runs)
    quantiles = sketched(steady, first._quantiles, first._confidence)
    return steady.analysis(first._confidence, first._recipe.thresholds, quantiles, omitted)


class Quantiles(_Profiler):
    """Any quantile of a stationary, correlated stream, from a mergeable sketch. No warm-up is cut.

    The sketch is exact up to 16,384 distinct values. Past that, `error_bound` says how far a value can be
    from the exact order statistic, and the interval includes that error.

    >>> Quantiles().update(range(1, 101)).quantile(0.9).value
    90.0
    """

    _recipe = Recipe(0.0, seek_cut=False, thresholds=(), sketch=True)
    _chunk_size = CHUNK

    def quantile(self, p: float, *, confidence: float = 0.95, end_time: float | None = None) -> Estimate:
        """The least value that at least the share `p` of the stream does not exceed."""
        p, confidence = arguments.probability("p", p), arguments.probability("confidence", confidence)
        return sketched(steady_state([self], [end_time]), [p], confidence)[p]

    def error_bound(self, p: float, *, end_time: float | None = None) -> float:
        """The width of the bin that holds both `quantile(p).value` and the exact order statistic."""
        steady = steady_state([self], [end_time])
        low, high, _, _ = fine_histogram(steady).bin_at(rank_of(arguments.probability("p", p), steady))
        return high - low
