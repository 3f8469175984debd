"""The steady-state analysis as a stream."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .. import arguments
from ..arguments.types import NanPolicy, Numbers, Warmup
from ..inference.assembly import Question, analysis_of
from ..inference.one_pass import error_bound
from ..inference.steady import Observed, steady_state
from ..inference.stopping import unmet_estimates
from ..inference.tuning import TUNING
from ..inputs.assumptions import NO_ASSUMPTIONS
from ..inputs.chunks import TIMES, Chunk
from ..inputs.sources import CHUNK
from ..results.analysis import Analysis
from ..results.estimate import Estimate
from ..summaries.profile import Profile, Recipe
from .series import SeriesAccumulator

SKETCH_CHUNK = 2 * CHUNK  # long enough to repay the listing of its bins, and short enough to share out
LOOK_AGAIN = 1.08  # growth of a run between two looks at its precision


class _ProfileAccumulator(SeriesAccumulator[Profile]):
    _on_grid = _replays = True
    _recipe: Recipe
    _reach = 0  # during an update whose length is known, the observations that will then be summarised

    def _update(self, **inputs: Any) -> Self:
        values = inputs["values"]
        with self._lock:
            if isinstance(values, np.ndarray) and not self._omits:
                self._reach = self.n + values.size - 1  # a last step may stay open
            try:
                return super()._update(**inputs)
            finally:
                self._reach = 0

    def _summarise(self, chunk: Chunk, first_time: float) -> Profile:
        return Profile.of(chunk, self._recipe, self._reach)

    def _join(self, summaries: Sequence[Profile]) -> Profile:
        return Profile.join(summaries, self._recipe)

    def _observed(self, end_time: float | None) -> Observed:
        with self._lock:
            profile = self._summary(end_time)
            return Observed([profile], self._recipe, "time" if self._state.timed else None, self.omitted)


class Monitor(_ProfileAccumulator, saved_as="Monitor"):
    """`analyze` for observations that arrive one by one or in chunks, with the same options.

    Parameters
    ----------
    quantiles : float or iterable of float
        Probabilities, such as 0.99, whose quantiles are wanted.
    thresholds : float or iterable of float
        Values c, for the tail probabilities P(X > c) in `exceedances`.
    shortfalls : float or iterable of float
        Probabilities, such as 0.99, for the mean of the values beyond that quantile.
    warmup : "auto" or int
        How many observations to cut from the start of each run.
    confidence : float
        The level of each interval.
    offset : int
        How far into a whole trace this piece begins, so that its batches line up with those of the pieces
        that it will be merged with.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    The assumptions are those of `analyze`. Quantiles come from a sketch, as in `Quantiles`.

    References
    ----------
    Mueller (2014), HAC corrections for strongly autocorrelated time series, Journal of Business & Economic
    Statistics 32.

    Examples
    --------
    >>> monitor = fs.Monitor(quantiles=[0.99])
    >>> monitor.add(4.2)
    >>> monitor.update([3.9, 4.4, 4.1]).analysis().n
    4
    """

    _shortfalls: tuple[float, ...] = ()  # which an early pickle lacks

    def __init__(
        self,
        *,
        quantiles: Numbers = (),
        thresholds: Numbers = (),
        shortfalls: Numbers = (),
        warmup: Warmup = "auto",
        confidence: float = 0.95,
        offset: int = 0,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        super().__init__(nan_policy=nan_policy)
        self._quantiles = arguments.probabilities("quantiles", quantiles)
        self._shortfalls = arguments.probabilities("shortfalls", shortfalls)
        self._confidence = arguments.probability("confidence", confidence)
        self._offset = arguments.count("offset", offset)
        cut = arguments.warmup(warmup)
        self._warmup = "auto" if cut is None else cut
        origin = float((cut or 0) - self._offset)
        sketch = bool(self._quantiles or self._shortfalls)
        self._recipe = Recipe(origin, cut is None, arguments.thresholds(thresholds), sketch)
        self._asked: tuple[Any, int] = None, 0  # the last precision found wanting, and when to look again
        if sketch:
            self._chunk_size = SKETCH_CHUNK

    def _options(self) -> dict[str, Any]:
        tails = {"quantiles": self._quantiles, "thresholds": self._recipe.thresholds}
        return (
            tails | {"warmup": self._warmup} | ({"shortfalls": self._shortfalls} if self._shortfalls else {})
        )

    @property
    def _question(self) -> Question:
        return Question(self._confidence, self._quantiles, None, self._shortfalls)

    def _own_options(self) -> dict[str, Any]:
        return super()._own_options() | {"confidence": self._confidence, "offset": self._offset}

    def is_precise(
        self,
        *,
        half_width: float | None = None,
        relative_precision: float | None = None,
        statistic: str | None = None,
    ) -> bool:
        """Whether every estimate is reliable and this precise. It is cheap enough to ask after each `add`.

        It takes 400 effective observations, and 20 of them beyond each quantile or threshold.
        After a no, the run is analysed again only once it has grown by 8%.

        Parameters
        ----------
        half_width : float, optional
            The half-width to reach. Give this or `relative_precision`.
        relative_precision : float, optional
            The half-width to reach, as a share of the estimate, such as 0.01.
        statistic : str, optional
            The one estimate that it applies to, such as "p99". The default is all.

        Returns
        -------
        bool
            Whether the run may stop.
        """
        asked, due = self._asked
        if asked == (half_width, relative_precision, statistic) and self.n < due:
            return False
        target = arguments.precision(half_width, relative_precision)
        least = int(self._recipe.known_cut or 0) + TUNING.fewest_to_stop
        state = self._flush()
        time_has_passed = state.last is None or state.last[TIMES] > state.first_time
        if state.n >= least and time_has_passed and not unmet_estimates(self.analysis(), target, statistic):
            return True
        self._asked = (half_width, relative_precision, statistic), max(least, int(self.n * LOOK_AGAIN))
        return False

    def analysis(self, *, end_time: float | None = None) -> Analysis:
        """The analysis of everything so far. More observations can follow.

        Parameters
        ----------
        end_time : float, optional
            When the last value stops holding. Without it, that value has no weight.

        Returns
        -------
        Analysis
            As `analyze` gives it.
        """
        observed = self._observed(end_time)
        analysis = analysis_of(observed, NO_ASSUMPTIONS, self._question)
        if analysis.kept != analysis.n - analysis.warmup:
            raise ValueError(
                f"warmup={analysis.warmup:,} ends inside a merged piece. Give each later Monitor its offset."
            )
        return analysis


def held_by(monitor: Monitor, end_time: float | None) -> tuple[Observed, Question]:
    """What it takes to pool a Monitor with others."""
    return monitor._observed(end_time), monitor._question  # noqa: SLF001


class Quantiles(_ProfileAccumulator, saved_as="Quantiles"):
    """Any quantile of a stationary, correlated stream, from a mergeable sketch. No warm-up is cut.

    Parameters
    ----------
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    It is exact up to 16,384 distinct values, and without times up to four million observations. Past that,
    `error_bound` says how far a value can be from the exact one, and the interval includes that error.

    References
    ----------
    Woodruff (1952), Confidence intervals for medians and other position measures, JASA 47.

    Epicoco and others (2020), UDDSketch: accurate tracking of quantiles in data streams, IEEE Access 8.

    Examples
    --------
    >>> fs.Quantiles().update(range(1, 101)).quantile(0.9).value
    90.0
    """

    _recipe = Recipe(0.0, seek_cut=False, thresholds=(), sketch=True, most_sampled=0)
    _chunk_size = SKETCH_CHUNK

    def quantile(self, p: float, *, confidence: float = 0.95, end_time: float | None = None) -> Estimate:
        """The least value that at least the share `p` of the stream does not exceed.

        Parameters
        ----------
        p : float
            The probability, strictly between 0 and 1.
        confidence : float
            The level of each interval.
        end_time : float, optional
            When the last value stops holding. Without it, that value has no weight.

        Returns
        -------
        Estimate
            Its interval allows for correlation.
        """
        p, confidence = arguments.probability("p", p), arguments.probability("confidence", confidence)
        return analysis_of(self._observed(end_time), NO_ASSUMPTIONS, Question(confidence, [p])).quantiles[p]

    def error_bound(self, p: float, *, end_time: float | None = None) -> float:
        """The width of the bin that holds both `quantile(p).value` and the exact order statistic, or 0."""
        steady = steady_state(self._observed(end_time), NO_ASSUMPTIONS)
        return error_bound(steady, arguments.probability("p", p))
