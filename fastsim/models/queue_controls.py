"""Control variates for a queue: series of its own path whose true mean is 0.

Let V be the work that an arrival finds, S its service, and A the gap to the next. Neither S nor A depends
on V, so each less its mean has mean 0, also when multiplied by V or by the wait. So do the steps of V and
of its square, in the steady state. Squaring the recursion for V shows that these explain all the error of
the mean wait, but for terms in the servers' idle time, which is small under heavy load.
"""

import numpy as np

from fastsim_kernels import queues
from fastsim_kernels.jit import Floats

from .distributions import Distribution
from .protocol import Controls, Series
from .queue_theory import System

CONTROLLED_WAIT = "control: W"
# Here S and A stand less their means, and W is the wait.
ZERO_MEAN = tuple(
    f"control: {name}" for name in ("S", "A", "S^2", "A^2", "SA", "SV", "AV", "SW", "AW", "dV", "dV^2")
)


def controls_of(system: System) -> Controls:
    mean_gap, mean_service = system.interarrival.moments()[0], system.service.moments()[0]
    follow = {
        "wait": (1.0, 0.0),
        "time_in_system": (1.0, mean_service),
        "queue_length": (1 / mean_gap, 0.0),  # Little's law
    }
    return Controls(CONTROLLED_WAIT, ZERO_MEAN, follow)


def control_series(
    gaps: Floats, services: Floats, state: tuple[float, Floats], system: System
) -> dict[str, Series]:
    """Those of `controls_of`. `state` is a lone server's work, and when each customer present will leave."""
    lone_work, leaving = state
    free = np.zeros(system.servers)
    last = [lone_work] if system.servers == 1 else leaving[-system.servers :]
    free[len(free) - len(last) :] = last
    waits, works = np.empty(len(gaps)), np.empty(len(gaps) + 1)
    queues.work_found(gaps, services, free, waits, works)

    (s, s_squared), (a, a_squared) = _centred(services, system.service), _centred(gaps, system.interarrival)
    v, w = works[:-1], waits
    zero_mean = (
        s,
        a,
        s_squared,
        a_squared,
        s * a,
        s * v,
        a * v,
        s * w,
        a * w,
        np.diff(works),
        np.diff(works**2),
    )
    return {CONTROLLED_WAIT: Series(waits)} | dict(zip(ZERO_MEAN, map(Series, zero_mean), strict=True))


def _centred(times: Floats, distribution: Distribution) -> tuple[Floats, Floats]:
    """The times less their true mean, and the squares of those less the true variance."""
    mean, mean_square = distribution.moments()
    deviations = times - mean
    return deviations, deviations**2 - (mean_square - mean**2)
