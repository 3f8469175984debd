"""The one place where `method` chooses the interval for a mean, for analyses and for simulations."""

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
from ..inference.caveats import with_one_figure
from ..inference.classical import regenerative_estimate
from ..inference.independent import proportion_estimate
from ..inference.precision import batch_errors
from ..inference.shares import Share
from ..inference.steady import SteadyState, within_range
from ..inference.student import t_estimate
from ..inputs.chunks import VALUES, Chunk, make_chunk
from ..results.analysis import Analysis, with_caveat, without_caveats
from ..results.estimate import Estimate
from ..summaries.cells import Cells
from ..summaries.cycles import Cycles
from ..summaries.lags import Lags
from .benchmark_runs import ONE_PROCESS
from .probes import Sampler
from .rereading import Passes, Rereading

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
MOST_STEPS_KEPT = (
    MOST_BATCH_ROWS - 2
)  # a longer trace is overlapped, or lagged, in steps of several observations
TIME_STEPS = 48  # starts of overlapping batches within one span of time; divisible by lugsail's 3
MOST_EXACT_LAGS = 2**20
VISITS_SAMPLED = 2**19


@dataclass(frozen=True)
class Evidence:
    """What a method can draw on."""

    steady: SteadyState
    rereading: Rereading | None = None  # None where the observations are gone, as after a simulation
    cycles: Cycles | None = None  # if a model has marked them
    in_process: bool = False  # whether each run is the iterations of one benchmark process
    independent: bool = False  # whether each observation is a replication
    outcomes: bool = False  # whether the observations are truth values


def with_mean(analysis: Analysis, mean: Estimate, dropped: Sequence[str] = ()) -> Analysis:
    """The default's warnings stay, but for the codes in `dropped`: they are about the data."""
    inherited = (warning for warning in analysis.mean.warnings if warning.code not in dropped)
    warnings = with_one_figure({warning.code: warning for warning in (*inherited, *mean.warnings)}.values())
    ess = (analysis.std / mean.stderr) ** 2 if mean.stderr else analysis.ess
    return replace(analysis, mean=replace(mean, warnings=warnings, n=analysis.kept), ess=ess)


def _of_replications(analysis: Analysis, evidence: Evidence) -> Analysis:
    """Independence is known here, so the narrower classical intervals hold, and so does stationarity."""
    n, confidence, steady = analysis.kept, analysis.mean.confidence, evidence.steady
    analysis = without_caveats(replace(analysis, notes=()), ("too_short", "not_stationary", "runs_disagree"))
    if steady.weighted:  # a ratio of two sums, by the delta method
        errors = batch_errors(steady.batching.cells, 1.0, steady.whole.weight)
        df = max(len(errors) - 1, 1)
        stderr = math.sqrt(float(errors.dot(errors)) * len(errors) / df)
        return with_mean(analysis, t_estimate(analysis.mean.value, stderr, df, confidence, "t"))

    def wilson(share: Estimate) -> Estimate:
        return proportion_estimate(round(share.value * n), n, confidence, "wilson")

    analysis = replace(analysis, exceedances={c: wilson(share) for c, share in analysis.exceedances.items()})
    if evidence.outcomes:
        return replace(analysis, mean=wilson(analysis.mean), ess=n)
    mean = t_estimate(analysis.mean.value, analysis.std / math.sqrt(n), n - 1, confidence, "t")
    return with_mean(analysis, within_range(mean, steady.whole))


def _of_outcomes(analysis: Analysis, steady: SteadyState) -> Analysis:
    """Correlated truth values get the interval of a tail probability, which stays between 0 and 1."""
    if analysis.std == 0:
        return analysis
    ones = np.concatenate([run.weights * run.means for run in steady.kept])
    mean = Share(steady.batching, ones, float(ones.sum()), analysis.ess).estimate(
        analysis.mean.confidence, DEFAULT_METHOD, steady.warnings
    )
    return replace(
        analysis, mean=replace(mean, value=analysis.mean.value, df=analysis.mean.df, n=analysis.kept)
    )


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

    def applied(self, analysis: Analysis, evidence: Evidence) -> Passes[Analysis]:
        """`analysis`, which has the default's mean, with this method's."""
        steady, confidence = evidence.steady, analysis.mean.confidence
        if evidence.in_process and analysis.runs == 1:
            analysis = with_caveat(without_caveats(analysis, ["too_short"]), ONE_PROCESS)
        elif evidence.in_process and self.name is None:
            # Processes differ as a rule, by their memory layout and their compiler's choices. Only the spread
            # of their means measures that, and their disagreement is then no fault.
            mean = long_run.replication_estimate(steady.kept, 0, confidence)
            return with_mean(
                analysis, within_range(mean, steady.whole), dropped=("too_short", "runs_disagree")
            )

        if self.name in (None, DEFAULT_METHOD):
            if evidence.independent:
                return _of_replications(analysis, evidence)
            return _of_outcomes(analysis, steady) if evidence.outcomes else analysis
        if self.name == "replication_deletion":
            mean = long_run.replication_estimate(steady.kept, steady.cut, confidence)
            # The spread between runs gives the error here, however little each run shows of it.
            return with_mean(analysis, mean, dropped=("too_short",))
        if self.name == "regenerative" and evidence.cycles is not None:
            # Cycles that a model marks are sure to be independent, and have a check of their own number.
            return with_mean(
                analysis, regenerative_estimate(evidence.cycles, confidence), dropped=("too_short",)
            )

        runs = evidence.rereading
        assert runs is not None
        if analysis.runs > 1:
            raise ValueError(
                f'{option("method", self.name)} takes one run. Several take "spectral" or '
                '"replication_deletion".'
            )
        if self.name == "regenerative":
            return (yield from self._regenerative(analysis, runs))
        if self.name == "lag_window":
            return with_mean(analysis, (yield from self._lag_window(runs, confidence)))
        return with_mean(analysis, (yield from self._batched(runs, confidence)))

    def _regenerative(self, analysis: Analysis, runs: Rereading) -> Passes[Analysis]:
        state = self.state
        if state is None:
            state = yield from _most_visited(runs)
            note = (
                f"Cycles begin at {state:g}, the most visited value. This assumes that the process "
                "starts afresh whenever it has that value, as a Markov chain does."
            )
            analysis = replace(analysis, notes=(*analysis.notes, note))
        cycles = yield from runs.as_by(Regenerative(state=state))
        return with_mean(analysis, regenerative_estimate(cycles, analysis.mean.confidence))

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
