"""Logs of events on a clock, whose truths are known. Times are in seconds, and latencies in milliseconds."""

import numba
import numpy as np

RATE, DAY, HOUR = 100.0, 86400.0, 3600.0
CALLS_BY_HOUR = np.array([20, 45, 60, 50, 35, 45, 40, 25.0])  # from 9:00
MEAN_WAIT_BY_HOUR = CALLS_BY_HOUR / 20


def poisson_times(rng, span=120.0):
    return np.sort(rng.uniform(0, span, rng.poisson(RATE * span)))


def paced_times(rng, span=120.0):
    return (np.arange(span * RATE) + rng.uniform(0, 0.5, int(span * RATE))) / RATE


def bursty_times(rng, span=600.0):
    """On and off in turns, each for about a second."""
    edges = np.cumsum(rng.exponential(1.0, 2 * int(span) + 400)) - 100
    times = np.sort(rng.uniform(0, span, rng.poisson(2 * RATE * span)))
    return times[edges.searchsorted(times) % 2 == 0]


def ramped_times(rng, span=120.0):
    """Up over the first tenth, and down over the last fifth."""
    times = poisson_times(rng, span)
    return times[rng.random(len(times)) < np.interp(times / span, [0, 0.1, 0.8, 1], [0, 1, 1, 0])]


def latencies(rng, n, sigma=0.5):
    return 20 * rng.lognormal(-(sigma**2) / 2, sigma, n)


def left_of_stall(times):
    """The server is frozen for the last 2 s of every 20."""
    return np.where(times % 20 > 18, 20 - times % 20, 0.0)


def open_loop(rng, clock):
    starts = poisson_times(rng, 110.0)
    ms = latencies(rng, len(starts)) + 1000 * left_of_stall(starts)
    order = np.argsort(starts + ms / 1000)
    return {"t": (starts + ms / 1000 if clock == "end" else starts)[order], "latency": ms[order]}


def closed_loop(rng, clock, stalls=True, clients=4, pace=0.04):
    now, rows = rng.uniform(0, pace, clients), []
    while now.min() < 110:
        ms = latencies(rng, clients) + 1000 * left_of_stall(now) * stalls
        rows.append((now, ms))
        now = now + np.maximum(ms / 1000, pace)
    starts, ms = np.hstack(rows)[:, np.hstack(rows)[0] < 110]
    order = np.argsort(starts + ms / 1000)
    return {"t": (starts + ms / 1000 if clock == "end" else starts)[order], "latency": ms[order]}


def calls(rng, days=40):
    """A busy day has more calls and longer waits. The mean of all calls is MEAN_WAIT_BY_HOUR."""
    luck = rng.normal(size=(days, 1))
    counts = rng.poisson(CALLS_BY_HOUR * np.exp(0.1 * luck - 0.005))
    means = MEAN_WAIT_BY_HOUR * np.exp(0.4 * luck - 0.08 - 0.04) * rng.gamma(8, 1 / 8, counts.shape)
    starts = DAY * np.arange(days)[:, np.newaxis] + HOUR * (9 + np.arange(counts.shape[1]))
    times = np.sort(starts.repeat(counts.ravel()) + rng.uniform(0, HOUR, counts.sum()))
    return {"t": times, "wait": rng.exponential(means.repeat(counts.ravel()))}


@numba.njit
def _waits(times, services):
    waits = np.zeros(len(times))
    for i in range(1, len(times)):
        waits[i] = max(0.0, waits[i - 1] + services[i - 1] - (times[i] - times[i - 1]))
    return waits


def queue_days(rng, days=40):
    """The same calls at one desk, which is at its limit at noon."""
    times = calls(rng, days)["t"]
    return {"t": times, "wait": _waits(times, rng.exponential(60.0, len(times)))}
