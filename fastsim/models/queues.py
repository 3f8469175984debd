"""First-come, first-served queues in the steady state."""

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from fastsim_kernels import queues, variates
from fastsim_kernels.jit import Floats

from .. import arguments
from ..inputs.sources import Array
from ..storage.records import storable
from . import queue_theory
from .distributions import Distribution, Exponential, distribution, padded_draw
from .parameters import chance, optional, span, whole
from .protocol import WANT_CONTROLS, WANT_MARKERS, BuiltIn, Series, Step, Traits
from .queue_controls import control_series, controls_of
from .queue_theory import System
from .streams import Streams, vectors_of

MOST_SERVERS, MOST_PRESENT = 10**4, 10**6
OVER_TIME = ("queue_length", "utilisation")
LOST = "lost"  # with balking: whether each arrival leaves at once

# A lone server's work, and when each customer present will leave. Both count from the next arrival.
QueueState = tuple[float, Floats]


def _empty() -> QueueState:
    return 0.0, np.empty(0)


@dataclass(frozen=True)
class _Queue(BuiltIn):
    """A step is one arrival. `initial` customers are present at the start, and their waits are not recorded.

    An arrival that finds more than `balk_above` waiting leaves at once with the chance `balk_share`.
    """

    _: KW_ONLY
    initial: int = 0
    balk_above: int | None = None
    balk_share: float = 1.0

    metrics = ("wait", "time_in_system", *OVER_TIME)

    @abstractmethod
    def _parts(self) -> tuple[Distribution, Distribution, int]:
        """The times between arrivals, the service times and the number of servers."""

    def __post_init__(self) -> None:
        self._check(
            initial=whole(0, MOST_PRESENT), balk_above=optional(whole(0, MOST_PRESENT)), balk_share=chance
        )
        if self.balk_above is not None:
            vars(self)["metrics"] = (*type(self).metrics, LOST)
        if self.balk_above is None and self.balk_share != 1:
            raise ValueError("balk_share needs balk_above, the queue length above which arrivals leave.")
        system = self._system
        if (load := system.load * (1 - system.balk_share)) >= 1 - 1e-12:
            raise ValueError(
                f"The queue is unstable: its utilisation would be {load:.4g}"
                f"{' even with balking' if system.balk_share else ''}, and a steady state needs less than 1. "
                "Slow the arrivals, speed up the service, or simulate a ServiceDay."
            )

    @property
    def _system(self) -> System:
        balks = self.balk_above is not None
        return System(*self._parts(), self.balk_above or 0, self.balk_share if balks else 0.0)

    def exact(self) -> dict[str, float]:
        return queue_theory.means(self._system)

    def exact_quantile(self, metric: str, p: float) -> float | None:
        return queue_theory.quantile(self._system, metric, arguments.probability("p", p))

    def _traits(self) -> Traits:
        return Traits(
            regenerates=True,
            forgets=self.balk_above is None,
            cold_state=_empty(),
            rows=self._rows,
            controls=controls_of(self._system) if self.balk_above is None else None,
        )

    def _rows(self, metric: str, steps: int, state: QueueState) -> int:
        return 2 * steps + self.initial - len(state[1]) if metric in OVER_TIME else steps

    def _loaded(self, streams: Streams) -> QueueState:
        _, service, servers = self._parts()
        if not (n := self.initial):
            return _empty()
        departures, out = np.empty(n), (np.empty(n), np.empty(n, bool), np.empty(n, bool))
        services = service.draw(streams, "initial service", n)
        queues.serve(np.zeros(n), services, servers, (n, np.empty(0, bool)), departures, 0, out)
        return float(departures[-1]), departures

    def advance(
        self, state: QueueState | None, streams: Streams, n: int, wanted: Collection[str] | None = None
    ) -> Step:
        wanted = (*self.metrics, WANT_MARKERS) if wanted is None else wanted
        interarrival, service, servers = self._parts()
        work, present = state or self._loaded(streams)
        vectors = vectors_of(streams)
        gaps, services = (
            padded_draw(interarrival, streams, "arrivals", n),
            padded_draw(service, streams, "service", n),
        )
        over_time = any(metric in wanted for metric in OVER_TIME)
        controls = (
            control_series(gaps[:n], services[:n], (work, present), self._system)
            if WANT_CONTROLS in wanted
            else {}
        )
        size, joined, alone, lost = len(present) + n, None, None, {}
        arrivals, departures = vectors.buffer("comings", n + 1), vectors.buffer("goings", size + 1)
        departures[: len(present)] = present
        if servers == 1 and self.balk_above is None:
            last_gap, waits = gaps[n - 1], vectors.buffer("waits", len(gaps)) if over_time else gaps
            queues.lindley(work, gaps, services, waits)
            waits, services = waits[:n], services[:n]
            work = max(0.0, float(waits[-1] + services[-1] - last_gap))
            alone = waits == 0 if WANT_MARKERS in wanted else None
            if not over_time:
                return (work, np.empty(0)), _customers(waits, services, alone, wanted) | controls
            latest = float(present[-1]) if len(present) else 0.0
            queues.timetable(gaps[:n], waits, services, latest, arrivals, departures[len(present) :])
        elif servers <= queues.FEW_SERVERS and self.balk_above is None and WANT_MARKERS not in wanted:
            work, waits, services = 0.0, gaps[:n], services[:n]
            queues.serve_few(waits, services, servers, arrivals, departures, len(present), waits)
        else:
            arrivals[0], work, services = 0.0, 0.0, services[:n]
            np.cumsum(gaps[:n], out=arrivals[1:])
            waits, joined, alone = out = gaps[:n], np.empty(n, bool), np.empty(n, bool)
            balking = self._balking(streams, n, size)
            size = queues.serve(arrivals, services, servers, balking, departures, len(present), out)
            if self.balk_above is not None:
                lost = {LOST: Series(~joined, markers=alone & joined)}
                waits, services, alone = waits[joined], services[joined], alone[joined]
        found = _customers(waits, services, alone, wanted) | lost
        gone = int(np.searchsorted(departures[:size], arrivals[n], side="right"))
        if over_time:
            departures[size] = np.inf
            times, waiting, busy = _levels(
                streams, arrivals, departures[: size + 1], joined, len(present), servers
            )
            markers = np.append(len(present) == 0, busy[:-1] == 0) if WANT_MARKERS in wanted else None
            if servers > 1:
                busy = np.divide(busy, np.float64(servers), out=vectors.buffer("share", len(busy)))
            found |= {
                "queue_length": Series(waiting, times, markers),
                "utilisation": Series(busy, times, markers),
            }
        return (work, np.maximum(departures[gone:size] - arrivals[n], 0.0)), found | controls

    def _balking(self, streams: Streams, n: int, most: int) -> tuple[int, Any]:
        if self.balk_above is None:
            return most, np.empty(0, bool)
        impatient = vectors_of(streams).fill("balking", n, variates.uniform, 0.0, 1.0) < self.balk_share
        return self._parts()[2] + self.balk_above, impatient


def _customers(waits: Floats, services: Floats, alone: Any, wanted: Collection[str]) -> dict[str, Series]:
    found = {"wait": Series(waits, markers=alone)}
    if "time_in_system" in wanted:
        found["time_in_system"] = Series(np.add(waits, services, out=services), markers=alone)
    return found


def _levels(
    streams: Streams, arrivals: Floats, departures: Floats, joined: Array | None, present: int, servers: int
) -> tuple[Floats, Array, Array]:
    """The time of each event, and the numbers waiting and in service after it."""
    came = np.arange(queues.MERGES + 1) * (len(arrivals) - 1) // queues.MERGES
    events = came + np.searchsorted(departures, arrivals[came], side="right")
    events[0] = 0
    times = vectors_of(streams).buffer("times", events[-1] + 1)
    arrived = vectors_of(streams).buffer("arrived", events[-1], np.int32)
    queues.merge_events(arrivals, departures, np.column_stack((came, events)), times, arrived)
    times[-1] = arrivals[-1]

    # float32 is exact to 16 million, at half the traffic.
    waiting, busy = (
        vectors_of(streams).buffer(name, len(arrived), np.float32) for name in ("waiting", "busy")
    )
    joiners = arrived if joined is None else np.append(0, np.cumsum(joined)).astype(np.int32)[arrived]
    queues.waiting_and_busy(arrived, joiners, present, servers, waiting, busy)
    return times, waiting, busy


@storable("MM1")
@dataclass(frozen=True)
class MM1(_Queue):
    """Poisson arrivals and one exponential server.

    Parameters
    ----------
    arrival_rate : float
        Mean arrivals in a unit of time.
    service_rate : float
        Mean services in a unit of time, while the server is busy.
    initial : int
        Customers present at the start. Their waits are not recorded.
    balk_above : int, optional
        An arrival that finds more than this many waiting may leave at once. By default nobody leaves.
    balk_share : float
        The chance that such an arrival does leave. The metric `lost` is the share of arrivals that do.

    Notes
    -----
    A step is one arrival, and customers are served in order. The metrics are `wait` and `time_in_system`,
    for each customer, and `queue_length` and `utilisation`, over time. The queue must be stable. `exact`
    gives every mean.

    References
    ----------
    Lindley (1952), The theory of queues with a single server, Proceedings of the Cambridge Philosophical
    Society 48.

    Examples
    --------
    >>> fs.models.MM1(arrival_rate=0.5, service_rate=1.0).exact()["wait"]
    1.0
    """

    arrival_rate: float = 0.9
    service_rate: float = 1.0

    def __post_init__(self) -> None:
        self._check(arrival_rate=span, service_rate=span)
        super().__post_init__()

    def _parts(self) -> tuple[Distribution, Distribution, int]:
        return Exponential(1 / self.arrival_rate), Exponential(1 / self.service_rate), 1


@storable("MG1")
@dataclass(frozen=True)
class MG1(_Queue):
    """Poisson arrivals and one server with any `service` distribution.

    Parameters
    ----------
    arrival_rate : float
        Mean arrivals in a unit of time.
    service : Distribution
        Of the service times, such as `Exponential(mean=2)`.
    initial : int
        Customers present at the start. Their waits are not recorded.
    balk_above : int, optional
        An arrival that finds more than this many waiting may leave at once. By default nobody leaves.
    balk_share : float
        The chance that such an arrival does leave. The metric `lost` is the share of arrivals that do.

    Notes
    -----
    A step is one arrival, and customers are served in order. The metrics are `wait` and `time_in_system`,
    for each customer, and `queue_length` and `utilisation`, over time. The queue must be stable. Without
    balking, `exact` follows Pollaczek and Khinchine.

    References
    ----------
    Lindley (1952), The theory of queues with a single server, Proceedings of the Cambridge Philosophical
    Society 48.

    Examples
    --------
    >>> fs.models.MG1(0.5, fs.models.Deterministic(1)).exact()["wait"]
    0.5
    """

    arrival_rate: float
    service: Distribution

    def __post_init__(self) -> None:
        self._check(arrival_rate=span, service=distribution)
        super().__post_init__()

    def _parts(self) -> tuple[Distribution, Distribution, int]:
        return Exponential(1 / self.arrival_rate), self.service, 1


@storable("GG1")
@dataclass(frozen=True)
class GG1(_Queue):
    """Any distributions of the time between arrivals and of the service, and one server.

    Parameters
    ----------
    interarrival : Distribution
        Of the times between arrivals.
    service : Distribution
        Of the service times, such as `Exponential(mean=2)`.
    initial : int
        Customers present at the start. Their waits are not recorded.
    balk_above : int, optional
        An arrival that finds more than this many waiting may leave at once. By default nobody leaves.
    balk_share : float
        The chance that such an arrival does leave. The metric `lost` is the share of arrivals that do.

    Notes
    -----
    A step is one arrival, and customers are served in order. The metrics are `wait` and `time_in_system`,
    for each customer, and `queue_length` and `utilisation`, over time. The queue must be stable. `exact`
    gives the means that have a closed form.

    References
    ----------
    Lindley (1952), The theory of queues with a single server, Proceedings of the Cambridge Philosophical
    Society 48.

    Examples
    --------
    >>> fs.models.GG1(fs.models.Uniform(1, 3), fs.models.Gamma(1, 0.5)).exact()
    {'utilisation': 0.5}
    """

    interarrival: Distribution
    service: Distribution

    def __post_init__(self) -> None:
        self._check(interarrival=distribution, service=distribution)
        super().__post_init__()

    def _parts(self) -> tuple[Distribution, Distribution, int]:
        return self.interarrival, self.service, 1


@storable("GGc")
@dataclass(frozen=True)
class GGc(GG1):
    """Like GG1, with several servers and one queue.

    Parameters
    ----------
    interarrival : Distribution
        Of the times between arrivals.
    service : Distribution
        Of the service times, such as `Exponential(mean=2)`.
    servers : int
        How many serve the one queue.
    initial : int
        Customers present at the start. Their waits are not recorded.
    balk_above : int, optional
        An arrival that finds more than this many waiting may leave at once. By default nobody leaves.
    balk_share : float
        The chance that such an arrival does leave. The metric `lost` is the share of arrivals that do.

    Notes
    -----
    A step is one arrival, and customers are served in order. The metrics are `wait` and `time_in_system`,
    for each customer, and `queue_length` and `utilisation`, over time. The queue must be stable. `exact`
    gives the means that have a closed form, as for M/M/c.

    References
    ----------
    Kiefer and Wolfowitz (1955), On the theory of queues with many servers, Transactions of the AMS 78.

    Examples
    --------
    >>> queue = fs.models.GGc(fs.models.Exponential(1), fs.models.Exponential(1), servers=2)
    >>> round(queue.exact()["wait"], 4)
    0.3333
    """

    servers: int

    def __post_init__(self) -> None:
        self._check(servers=whole(1, MOST_SERVERS))
        super().__post_init__()

    def _parts(self) -> tuple[Distribution, Distribution, int]:
        return self.interarrival, self.service, self.servers
