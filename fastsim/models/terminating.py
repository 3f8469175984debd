"""Models whose every step is one independent replication."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fastsim_kernels import processes, queues
from fastsim_kernels.jit import Floats
from fastsim_kernels.simd import LANES

from .. import arguments
from ..storage.records import storable
from .distributions import (
    Deterministic,
    Distribution,
    Exponential,
    Gamma,
    distribution,
    gamma_shape_and_scale,
    padded_draw,
)
from .parameters import optional, span, whole
from .protocol import BuiltIn, Step, Traits
from .queues import MOST_SERVERS
from .streams import Streams, vectors_of

MOST_EVENTS = 10**5  # buses or customers in a replication, on average
HEADWAYS_AT_ONCE = 2**16  # 512 KiB, within L2
# Each day has its own column of variates, so that it meets the same ones in every design.
DAYS_AT_ONCE, CUSTOMERS_AT_ONCE = 256, 64


def _check_events(name: str, horizon: float, gap: Distribution) -> None:
    if horizon > MOST_EVENTS * gap.moments()[0]:
        raise ValueError(f"{name} must be at most {MOST_EVENTS:,} mean gaps between events, not {horizon!r}.")


@storable("BusStop")
@dataclass(frozen=True)
class BusStop(BuiltIn):
    """A bus leaves at time 0, and others follow at random headways. You arrive at `observed_at`.

    Parameters
    ----------
    headway : Distribution
        Of the times between buses.
    observed_at : float
        When you arrive.
    threshold : float
        A long wait exceeds this.

    Notes
    -----
    Each step is one independent replication. The metrics are your `wait`, and `long_wait`: whether it
    exceeds `threshold`.

    Examples
    --------
    >>> fs.models.BusStop(headway=fs.models.Exponential(10)).long_run_wait()
    10.0
    """

    headway: Distribution = Exponential(10.0)  # noqa: RUF009
    observed_at: float = 90.0
    threshold: float = 6.2

    metrics = ("wait", "long_wait")
    independent = True

    def __post_init__(self) -> None:
        self._check(headway=distribution, observed_at=span, threshold=arguments.not_negative)
        _check_events("observed_at", self.observed_at, self.headway)

    def _traits(self) -> Traits:
        return Traits(stretches=(2**7, 2**17))

    def advance(self, state: None, streams: Streams, n: int, wanted: Collection[str] | None = None) -> Step:
        waits, clocks, places, done = (
            vectors_of(streams).buffer("waits", n),
            np.zeros(LANES),
            np.arange(LANES),
            False,
        )
        while not done:
            headways = padded_draw(self.headway, streams, "headways", HEADWAYS_AT_ONCE)
            done = processes.next_buses(headways, self.observed_at, clocks, places, waits)
        return None, {"wait": waits, "long_wait": waits > self.threshold}

    def long_run_wait(self) -> float:
        """The mean wait at a random time. The inspection paradox: it exceeds half the mean headway."""
        mean, squared = self.headway.moments()
        return squared / (2 * mean)

    def exact(self) -> dict[str, float]:
        headway, time = self.headway, self.observed_at
        if isinstance(headway, Exponential):
            return {"wait": headway.mean, "long_wait": math.exp(-self.threshold / headway.mean)}
        if isinstance(headway, Deterministic):
            return {"wait": -time % headway.value, "long_wait": float(-time % headway.value > self.threshold)}
        if isinstance(headway, Gamma):  # Wald's identity, with the mean number of buses missed
            from scipy import special

            shape, scale = gamma_shape_and_scale(headway)
            buses = np.arange(1, 2 * time / headway.mean + 60 / shape + 60)
            return {
                "wait": headway.mean * (1 + float(special.gammainc(buses * shape, time / scale).sum())) - time
            }
        return {}

    def exact_quantile(self, metric: str, p: float) -> float | None:
        if metric == "wait" and isinstance(self.headway, Exponential):
            return -self.headway.mean * math.log1p(-arguments.probability("p", p))
        return None


@storable("ServiceDay")
@dataclass(frozen=True)
class ServiceDay(BuiltIn):
    """Doors open on an empty queue and close at `closes_at`. Those who are inside are still served.

    Parameters
    ----------
    interarrival : Distribution
        Of the times between arrivals.
    service : Distribution
        Of the service times, such as `Exponential(mean=2)`.
    closes_at : float
        When the doors close.
    late_at : float, optional
        When to look for anyone still there. The default is the closing time.
    servers : int
        How many serve the one queue.

    Notes
    -----
    Each step is one independent day. The metrics are its `mean_wait`, its `last_departure`, and whether
    anyone is `still_there` at `late_at`. A day without customers gives 0 for each.

    Examples
    --------
    >>> day = fs.models.ServiceDay(fs.models.Deterministic(2), fs.models.Deterministic(1), closes_at=9)
    >>> fs.simulate(day, 10, seed=1)["last_departure"].mean.value
    9.0
    """

    interarrival: Distribution
    service: Distribution
    closes_at: float
    late_at: float | None = None
    servers: int = 1

    metrics = ("mean_wait", "last_departure", "still_there")
    independent = True

    def __post_init__(self) -> None:
        self._check(interarrival=distribution, service=distribution, closes_at=span)
        self._check(late_at=optional(span), servers=whole(1, MOST_SERVERS))
        _check_events("closes_at", self.closes_at, self.interarrival)
        if self._late < self.closes_at:
            raise ValueError(
                f"late_at must be at or after closes_at, {self.closes_at!r}, not {self.late_at!r}."
            )

    def _traits(self) -> Traits:
        return Traits(stretches=(2**4, 2**10))

    @property
    def _late(self) -> float:
        return self.late_at or self.closes_at

    def _days(self, streams: Streams, first: int, count: int) -> Floats:
        free, days, still_open = np.zeros((count, self.servers)), np.zeros((3, count)), True
        while still_open:
            gaps, services = (
                times.draw(streams, f"{name} {first}", CUSTOMERS_AT_ONCE * DAYS_AT_ONCE).reshape(
                    -1, DAYS_AT_ONCE
                )
                for name, times in (("arrivals", self.interarrival), ("service", self.service))
            )
            still_open = queues.serve_days(gaps, services, self.closes_at, free, days)
        return np.array([days[2] / np.maximum(days[1], 1), free[:, -1]])

    def advance(self, state: None, streams: Streams, n: int, wanted: Collection[str] | None = None) -> Step:
        groups = [self._days(streams, i, min(DAYS_AT_ONCE, n - i)) for i in range(0, n, DAYS_AT_ONCE)]
        waits, last = np.hstack(groups)
        return None, {"mean_wait": waits, "last_departure": last, "still_there": last > self._late}

    def exact(self) -> dict[str, float]:
        """For exponential times and a day of up to 5,000 events, from the chain of the number present."""
        if not (isinstance(self.interarrival, Exponential) and isinstance(self.service, Exponential)):
            return {}
        rate = 1 / self.interarrival.mean
        if self._late * (rate + self.servers / self.service.mean) > 5000:
            return {}
        from scipy.sparse import diags, linalg

        size = int(rate * self.closes_at + 10 * math.sqrt(rate * self.closes_at)) + 20
        leaving, chances = np.minimum(np.arange(size), self.servers) / self.service.mean, np.eye(1, size)[0]
        for arriving, duration in ((rate, self.closes_at), (0.0, self._late - self.closes_at)):
            flows = diags(
                [np.full(size - 1, arriving), -arriving - leaving, leaving[1:]], [-1, 0, 1], format="csc"
            )
            chances = linalg.expm_multiply(flows * duration, chances)
        return {"still_there": float(chances[1:].sum())}
