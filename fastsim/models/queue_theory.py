"""The exact steady state of the queues that have one in closed form."""

import math
from typing import NamedTuple

import numpy as np

from .distributions import Deterministic, Distribution, Exponential, laplace_transform


class System(NamedTuple):
    interarrival: Distribution
    service: Distribution
    servers: int
    balk_above: int
    balk_share: float  # 0 without balking

    @property
    def rate(self) -> float:
        return 1 / self.interarrival.moments()[0]

    @property
    def load(self) -> float:
        """The utilisation if nobody balked."""
        return self.rate * self.service.moments()[0] / self.servers


def _birth_and_death(system: System) -> tuple[float, float, float]:
    """Of M/M/c: the mean queue length, the share of arrivals that join, and the chance that all are busy."""
    servers, load = system.servers, system.load
    present = np.arange(servers + system.balk_above + 2)  # from the last on, arrivals may balk
    logs = np.append(0.0, np.cumsum(np.log(load * servers / np.minimum(present[1:], servers))))
    shares, ratio = np.exp(logs - logs.max()), load * (1 - system.balk_share)
    shares[-1] /= 1 - ratio  # it stands for a geometric tail
    shares /= shares.sum()
    length = shares @ np.maximum(present - servers, 0) + shares[-1] * ratio / (1 - ratio)
    return float(length), float(1 - system.balk_share * shares[-1]), float(shares[servers:].sum())


def _exponential_wait(system: System) -> tuple[float, float] | None:
    """For G/M/1 and M/M/c: the chance of a wait, and the mean of one, which is exponential."""
    arrivals, service = system.interarrival, system.service
    if system.balk_share or not isinstance(service, Exponential):
        return None
    if isinstance(arrivals, Exponential):
        waits = system.load if system.servers == 1 else _birth_and_death(system)[2]
        return waits, service.mean / system.servers / (1 - system.load)
    if system.servers > 1 or laplace_transform(arrivals, 1.0) is None:
        return None
    from scipy import optimize

    def excess(idle: float) -> float:
        return (1 - (laplace_transform(arrivals, idle / service.mean) or 0.0)) / idle - 1

    if excess(1e-7) <= 0:  # too near saturation for float64
        return None
    idle = float(optimize.brentq(excess, 1e-7, 1.0, xtol=1e-15))
    return 1 - idle, service.mean / idle


def means(system: System) -> dict[str, float]:
    (service, squared), joining = system.service.moments(), 1.0
    poisson = isinstance(system.interarrival, Exponential)
    if known := _exponential_wait(system):
        wait = known[0] * known[1]
    elif poisson and isinstance(system.service, Exponential):
        length, joining, _ = _birth_and_death(system)
        wait = length / (system.rate * joining)
    elif system.balk_share:
        return {}
    elif poisson and system.servers == 1:  # Pollaczek and Khinchine
        wait = system.rate * squared / (2 * (1 - system.load))
    elif isinstance(system.interarrival, Deterministic) and isinstance(system.service, Deterministic):
        wait = 0.0
    else:
        return {"utilisation": system.load}
    return {
        "wait": wait,
        "time_in_system": wait + service,
        "queue_length": system.rate * joining * wait,
        "utilisation": system.load * joining,
    } | ({"lost": 1 - joining} if system.balk_share else {})


def quantile(system: System, metric: str, p: float) -> float | None:
    if known := _exponential_wait(system):
        if metric == "wait":
            return known[1] * math.log(max(known[0] / (1 - p), 1.0))
        if metric == "time_in_system" and system.servers == 1:
            return -known[1] * math.log1p(-p)
    return None
