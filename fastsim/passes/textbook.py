"""The methods for a mean that are asked for by name, and the passes that they take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..accumulators import Autocorrelation, BatchMeans, Regenerative
from ..accumulators.batch_means import MOST_BATCH_ROWS, SLACK
from ..arguments.spelling import option
from ..inference import long_run
from ..inference.classical import regenerative_estimate
from ..inference.passing import Passes
from ..inputs.chunks import VALUES, Chunk, make_chunk
from ..results.estimate import Estimate
from ..summaries.cells import Cells
from ..summaries.lags import Lags
from .rereading import Rereading
from .sifting import Sampler

BY_BATCHES = ("batches", "batch_size")
METHOD_OPTIONS = {
    "spectral": (),
    "batch_means": BY_BATCHES,
    "overlapping_batch_means": BY_BATCHES,
    "lugsail": BY_BATCHES,
    "lag_window": ("lags",),
    "regenerative": ("state",),
    "replication_deletion": (),
}
DEFAULT_METHOD = "spectral"
DEFAULT_BATCHES = 30  # the upper end of Schmeiser's (1982) range of 10 to 30
# A longer trace is overlapped, or lagged, in steps of several observations.
MOST_STEPS_KEPT = MOST_BATCH_ROWS - 2
TIME_STEPS = 48  # starts of overlapping batches within one span of time; divisible by lugsail's 3
MOST_EXACT_LAGS = 2**20
VISITS_SAMPLED = 2**19


class _Visits(Sampler):
    """Samples by count even where there are times: a cycle begins at each visit, however brief."""

    def summarise(self, chunk: Chunk, first_time: float) -> Floats:
        return super().summarise(replace(chunk, times=None), first_time)


@dataclass(frozen=True)
class Method:
    name: str | None = None  # None for what suits the data
    batches: int | None = None
    batch_size: float | None = None
    lags: int | None = None
    state: float | None = None

    def __post_init__(self) -> None:
        own: Sequence[str] = (
            () if self.name is None else METHOD_OPTIONS[arguments.choice("method", self.name, METHOD_OPTIONS)]
        )
        for keyword, value in vars(self).items():
            if value is not None and keyword not in ("name", *own):
                takers = " or ".join(
                    option("method", name) for name, options in METHOD_OPTIONS.items() if keyword in options
                )
                raise ValueError(
                    f'{option(keyword)} applies to {takers}, not to "{self.name or DEFAULT_METHOD}".'
                )
        if self.batches is not None and self.batch_size is not None:
            raise ValueError("Give batch_size or batches, not both.")

    @property
    def rereads(self) -> bool:
        return bool(METHOD_OPTIONS[self.name or DEFAULT_METHOD])

    def estimate(self, runs: Rereading, confidence: float) -> Passes[tuple[Estimate, list[str]]]:
        """Of a method that `rereads`, with a note on anything that it assumes."""
        if len(runs.steady.kept) > 1:
            raise ValueError(
                f'{option("method", self.name)} takes one run. Several take "spectral" or '
                '"replication_deletion".'
            )
        if runs.steady.observed.weighting == "weights":
            raise ValueError(f"{option('method', self.name)} takes no weights. Leave it out.")
        if self.name == "regenerative":
            return (yield from self._regenerative(runs, confidence))
        plan = self._lag_window if self.name == "lag_window" else self._batched
        return (yield from plan(runs, confidence)), []

    def _regenerative(self, runs: Rereading, confidence: float) -> Passes[tuple[Estimate, list[str]]]:
        state, notes = self.state, []
        if state is None:
            state = yield from _most_visited(runs)
            notes.append(
                f"Cycles begin at {state:g}, the most visited value. This assumes that the process "
                "starts afresh whenever it has that value, as a Markov chain does."
            )
        cycles = yield from runs.as_by(Regenerative(state=state))
        return regenerative_estimate(cycles, confidence), notes

    def _batch_size(self, extent: float, timed: bool) -> tuple[float, int | None]:
        """The size, and the number of batches if that is fixed."""
        if self.batch_size is None:
            most = MOST_STEPS_KEPT if timed else min(MOST_STEPS_KEPT, int(extent))
            batches = (
                min(DEFAULT_BATCHES, most)
                if self.batches is None
                else arguments.count("batches", self.batches, 2, most)
            )
            return extent / batches if timed else extent // batches, batches
        size = arguments.positive("batch_size", self.batch_size)
        if not (extent / MOST_STEPS_KEPT <= size <= extent / 2 * (1 + SLACK) and (timed or size % 1 == 0)):
            least = extent / MOST_STEPS_KEPT if timed else math.ceil(extent / MOST_STEPS_KEPT)
            valid = (
                f"a span from {least:g} to {extent / 2:g}"
                if timed
                else f"a whole number from {least:,} to {int(extent // 2):,}"
            )
            raise ValueError(
                f"batch_size must be {valid}, for 2 to {MOST_STEPS_KEPT:,} batches, not {size:g}."
            )
        return size, None

    def _batched(self, runs: Rereading, confidence: float) -> Passes[Estimate]:
        extent, timed = runs.steady.whole.weight, runs.steady.weighted
        size, batches = self._batch_size(extent, timed)
        if self.name == "batch_means":
            cells, full = yield from _cells(runs, size)
            return long_run.pooled_estimate(cells, full, 1, confidence, batches)
        if timed:
            step = size / max(1, min(TIME_STEPS, MOST_STEPS_KEPT * size // extent))
        else:
            step = math.ceil(extent / MOST_STEPS_KEPT)
        cells, full = yield from _cells(runs, step)
        estimator = long_run.lugsail_estimate if self.name == "lugsail" else long_run.overlapping_estimate
        return estimator(cells, full, max(1, int(size / step + SLACK)), confidence)

    def _lag_window(self, runs: Rereading, confidence: float) -> Passes[Estimate]:
        whole = runs.steady.whole
        if runs.steady.weighted:
            raise ValueError(
                f'{option("method", "lag_window")} takes no times. With times, use "overlapping_batch_means".'
            )
        n, step = int(whole.length), 1
        lags = max(n // 10, 1) if self.lags is None else arguments.count("lags", self.lags, 1, n - 1)
        if lags <= MOST_EXACT_LAGS:
            sums = yield from runs.as_by(Autocorrelation(lags))
        else:
            step = math.ceil(n / MOST_STEPS_KEPT)
            cells, full = yield from _cells(runs, step)
            means = make_chunk({VALUES: cells[:full].deviations(cells)}, 0)
            sums = Lags.of(means, max(lags // step, 1))
        return long_run.lag_window_estimate(whole, sums.about(sums.total / sums.n), step, confidence)


def _cells(runs: Rereading, size: float) -> Passes[tuple[Cells, int]]:
    """Cells of `size` observations or time after the cut, and how many of them are full."""
    cells = yield from runs.as_by(BatchMeans(batch_size=size))
    return cells, min(len(cells), int(runs.steady.whole.weight / size + SLACK))


def _most_visited(runs: Rereading) -> Passes[float]:
    step = math.ceil(runs.steady.whole.length / VISITS_SAMPLED)
    (sample,) = yield from runs.through([_Visits(float(step), runs.steady.cut)])
    values, visits = np.unique(sample, return_counts=True)
    if visits.max() < 2:
        raise ValueError("No value recurs, so there is no regeneration state. Use another method.")
    return float(values[np.argmax(visits)])
