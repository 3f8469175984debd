"""Statistics of a SimPy resource, with no change to the model's processes."""

import copy
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from . import arguments
from .accumulators import Monitor
from .arguments.types import Numbers, Warmup
from .display.layout import as_text
from .inputs.chunks import TooFew
from .results.analysis import Analysis, study_of, with_note, with_study
from .results.describing import estimates_sheet, remarks

if TYPE_CHECKING:
    from simpy import Resource

__all__ = ["Watch", "watch"]

LEVELS = ("queue_length", "utilisation")
MOST_PENDING = 4096  # observations that wait for their Monitor; a short run that asks for means needs none


class Watch(Mapping[str, Analysis]):
    """A mapping from "wait", "queue_length" and "utilisation" to the Analysis of each so far.

    Attributes
    ----------
    abandoned : int
        Requests that were cancelled before their turn. They have no wait.

    Examples
    --------
    >>> import simpy
    >>> list(fs.simpy.watch(simpy.Resource(simpy.Environment())))
    ['wait', 'queue_length', 'utilisation']
    """

    abandoned: int

    def __init__(self, resource: Any, monitors: dict[str, Monitor], start: float) -> None:
        self._resource, self._monitors, self._start = resource, monitors, start
        self._env = vars(resource)["_env"]  # SimPy gives no public way from a resource to its clock
        self._since, self._levels = self._env.now, self._present_levels()
        self._sums = dict.fromkeys(monitors, 0.0)
        self._pending: dict[str, list[tuple[float, float | None]]] = {name: [] for name in monitors}
        self._served = self.abandoned = 0
        self._request, self._release = resource.request, resource.release
        resource.request, resource.release = self._requested, self._released
        for request in resource.queue:
            self._follow(request, -math.inf)

    def _present_levels(self) -> tuple[float, float]:
        resource = self._resource
        return len(resource.queue), resource.count / resource.capacity

    def _record(self, metric: str, value: float, time: float | None) -> None:
        self._pending[metric].append((value, time))
        if len(self._pending[metric]) >= MOST_PENDING:
            self._up_to_date(metric)

    def _up_to_date(self, metric: str) -> Monitor:
        monitor, pending = self._monitors[metric], self._pending[metric]
        for value, time in pending:
            monitor.add(value, time)
        pending.clear()
        return monitor

    def _look(self) -> None:
        """After any change. Levels are recorded once time has moved on, so fleeting ones never are."""
        now, begin = self._env.now, max(self._since, self._start)
        if now > begin:
            for name, level in zip(LEVELS, self._levels, strict=True):
                self._record(name, level, begin)
                self._sums[name] += level * (now - begin)
        self._since, self._levels = now, self._present_levels()

    def _requested(self, *args: Any, **kwargs: Any) -> Any:
        request = self._request(*args, **kwargs)
        self._follow(request, self._env.now)
        self._look()
        return request

    def _follow(self, request: Any, asked_at: float) -> None:
        """A callback schedules no event, so the model runs as it would unwatched."""
        request.callbacks.append(functools.partial(self._granted, asked_at))
        if not request.triggered:
            request.cancel = functools.partial(self._cancelled, request, request.cancel, asked_at)

    def _granted(self, asked_at: float, _: Any) -> None:
        if asked_at >= self._start:
            wait = self._env.now - asked_at
            self._record("wait", wait, None)
            self._sums["wait"] += wait
            self._served += 1
        self._look()

    def _cancelled(self, request: Any, cancel: Any, asked_at: float) -> None:
        cancel()
        if not request.triggered:
            self.abandoned += int(asked_at >= self._start)
            self._look()

    def _released(self, *args: Any, **kwargs: Any) -> Any:
        release = self._release(*args, **kwargs)
        self._look()
        return release

    def means(self) -> dict[str, float | None]:
        """The plain mean of each metric, as one replication's result. It is None where nothing was seen."""
        self._look()
        extents = {"wait": self._served} | dict.fromkeys(LEVELS, self._env.now - self._start)
        return {name: self._sums[name] / extent if extent > 0 else None for name, extent in extents.items()}

    def monitor(self, metric: str) -> Monitor:
        """A copy of the metric's Monitor, up to now. `analyze_runs` pools those of several replications."""
        if metric not in self._monitors:
            raise KeyError(f"There is no metric {metric!r}, only {list(self)}.")
        self._look()
        monitor = copy.copy(self._up_to_date(metric))
        if metric in LEVELS and monitor.n:
            monitor.add(self._levels[LEVELS.index(metric)], self._env.now)
        return monitor

    def is_precise(
        self,
        metric: str = "wait",
        *,
        half_width: float | None = None,
        relative_precision: float | None = None,
    ) -> bool:
        """Whether a metric's estimates are reliable and this precise, as `Monitor.is_precise` says.

        Parameters
        ----------
        metric : {"wait", "queue_length", "utilisation"}
            The one to judge.
        half_width : float, optional
            The half-width to reach. Give this or `relative_precision`.
        relative_precision : float, optional
            The half-width to reach, as a share of the estimate, such as 0.01.

        Returns
        -------
        bool
            Whether the run may stop.
        """
        monitor = self._up_to_date(arguments.choice("metric", metric, self._monitors))
        return monitor.is_precise(half_width=half_width, relative_precision=relative_precision)

    def __getitem__(self, metric: str) -> Analysis:
        analysis = self.monitor(metric).analysis()
        analysis = with_study(analysis, replace(study_of(analysis), label=metric))
        if metric != "wait" or not self.abandoned:
            return analysis
        return with_note(analysis, f"These are the waits of those served. {self.abandoned:,} others gave up.")

    def __iter__(self) -> Iterator[str]:
        return iter(self._monitors)

    def __len__(self) -> int:
        return len(self._monitors)

    def __contains__(self, metric: object) -> bool:
        return metric in self._monitors

    def __repr__(self) -> str:
        try:
            analyses = dict(self)
        except TooFew:
            return f"<Watch of {self._served:,} requests>"
        return as_text([estimates_sheet(analyses, {})], remarks(analyses))


def watch(
    resource: "Resource",
    *,
    quantiles: Numbers = (),
    thresholds: Numbers = (),
    shortfalls: Numbers = (),
    warmup: Warmup = "auto",
    warmup_time: float | None = None,
    confidence: float = 0.95,
) -> Watch:
    """Record a resource's waits, queue length and utilisation from now on, in bounded memory.

    Parameters
    ----------
    resource : simpy.Resource
        Also a PriorityResource or a PreemptiveResource.
    quantiles : float or iterable of float
        Probabilities, such as 0.99, whose quantiles are wanted of the wait and of the queue length.
    thresholds : float or iterable of float
        Values c, for the chance of a wait above c.
    shortfalls : float or iterable of float
        Probabilities, such as 0.99, for the mean of the waits beyond that quantile.
    warmup : "auto" or int
        How many observations of each metric an Analysis cuts from the start.
    warmup_time : float, optional
        In place of `warmup`: record nothing before this time.
    confidence : float
        The level of each interval.

    Returns
    -------
    Watch
        The Analysis of each metric, the plain `means` of one replication, and Monitors to pool.

    Notes
    -----
    A wait runs from a request to its grant, and counts once it has ended. The queue length leaves out those
    in service. It and the utilisation, the share of the capacity in use, are weighted by time.

    Examples
    --------
    >>> import simpy
    >>> env = simpy.Environment()
    >>> desk = simpy.Resource(env)
    >>> watched = fs.simpy.watch(desk)
    >>> def customer():
    ...     with desk.request() as turn:
    ...         yield turn
    ...         yield env.timeout(2)
    >>> customers = [env.process(customer()) for _ in range(2)]
    >>> env.run(until=8)
    >>> watched.means()
    {'wait': 1.0, 'queue_length': 0.25, 'utilisation': 0.5}
    """
    if not all(hasattr(resource, name) for name in ("request", "release", "queue", "count", "_env")):
        raise ValueError(
            f"resource must be a simpy.Resource, not {type(resource).__name__}. For the level of "
            f"a Store or a "
            "Container, add it to a Monitor with each time that it changes."
        )
    start = vars(resource)["_env"].now
    if warmup_time is not None:
        if warmup != "auto":
            raise ValueError("Give warmup or warmup_time, not both.")
        start, warmup = max(start, arguments.not_negative("warmup_time", warmup_time)), 0
    ps, make = (
        arguments.probabilities("quantiles", quantiles),
        functools.partial(Monitor, warmup=warmup, confidence=confidence),
    )
    monitors = {
        "wait": make(quantiles=ps, thresholds=thresholds, shortfalls=shortfalls),
        "queue_length": make(quantiles=ps),
        "utilisation": make(),
    }
    return Watch(resource, monitors, start)
