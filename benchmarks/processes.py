"""Processes whose steady state is known exactly, for scoring intervals."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import optimize, signal, special, stats

Floats = NDArray[np.float64]
Run = tuple[Floats, Floats | None]  # values, and times if they are time-weighted
Draw = Callable[[Generator, int], Run]


@dataclass(frozen=True)
class Process:
    draw: Draw
    mean: float
    slowest: (
        float  # the longest time in which a correlation falls by the factor e, in observations; 1 at least
    )
    steady: Draw | None = None  # the same process without its warm-up, for the oracle
    quantile: Callable[[float], float] | None = None
    above_90: float = 0.1  # the probability beyond the 0.9 quantile, which ties make smaller


def untimed(draw: Callable[[Generator, int], Floats]) -> Draw:
    return lambda rng, n: (draw(rng, n), None)


def decay_time(factor: float) -> float:
    return max(1.0, -1 / math.log(abs(factor))) if factor else 1.0


def independent(distribution: stats.rv_continuous) -> Process:
    draw = untimed(lambda rng, n: distribution.rvs(n, random_state=rng).astype(float))
    return Process(
        draw,
        distribution.mean(),
        1.0,
        quantile=distribution.ppf,
        above_90=distribution.sf(distribution.ppf(0.9)),
    )


def ar1_values(rng: Generator, n: int, phi: float, start: float | None = None) -> Floats:
    """Variance 1, in steady state unless `start` is given."""
    shocks = rng.standard_normal(n)
    first = shocks[0] if start is None else start
    shocks *= math.sqrt(1 - phi * phi)
    shocks[0] = first
    return signal.lfilter([1.0], [1.0, -phi], shocks)


def ar1(phi: float, start: float | None = None) -> Process:
    draw, steady = (untimed(lambda rng, n, s=s: ar1_values(rng, n, phi, s)) for s in (start, None))
    return Process(draw, 0.0, decay_time(phi), None if start is None else steady, special.ndtri)


def mapped_ar1(phi: float, transform: Callable[[Floats], Floats], mean: float) -> Process:
    """An increasing function of a normal AR(1)."""
    draw = untimed(lambda rng, n: transform(ar1_values(rng, n, phi)))
    return Process(draw, mean, decay_time(phi), quantile=lambda p: float(transform(special.ndtri(p))))


def sum_of_ar1(*parts: tuple[float, float]) -> Process:
    """Each part is (phi, standard deviation)."""
    draw = untimed(lambda rng, n: sum(sd * ar1_values(rng, n, phi) for phi, sd in parts))
    sd = math.hypot(*(sd for _, sd in parts))
    return Process(
        draw, 0.0, max(decay_time(phi) for phi, _ in parts), quantile=lambda p: sd * special.ndtri(p)
    )


def linear_filter(moving: list[float], recursive: list[float], slowest: float) -> Process:
    burn = int(30 * slowest)
    draw = untimed(lambda rng, n: signal.lfilter(moving, recursive, rng.standard_normal(n + burn))[burn:])
    return Process(draw, 0.0, slowest)


@numba.njit
def lindley(steps: Floats, wait: float) -> Floats:
    waits = np.empty(steps.size)
    for i, step in enumerate(steps):
        waits[i] = wait
        wait = max(wait + step, 0.0)
    return waits


def mm1_slowest(load: float) -> float:
    return decay_time(4 * load / (1 + load) ** 2)


def mm1(load: float, ahead: int = 0) -> Process:
    """Waits, with service rate 1. The first customer finds `ahead` others."""

    def waits(rng: Generator, n: int, ahead: int) -> Floats:
        return lindley(rng.exponential(1.0, n) - rng.exponential(1 / load, n), rng.gamma(ahead))

    return Process(
        untimed(lambda rng, n: waits(rng, n, ahead)),
        load / (1 - load),
        mm1_slowest(load),
        untimed(lambda rng, n: waits(rng, n, rng.geometric(1 - load) - 1)),
        lambda p: max(0.0, math.log(load / (1 - p)) / (1 - load)),
    )


def mh2(load: float, squared_cv: float) -> Process:
    """M/H2/1 waits from empty: two phases with balanced means, and mean service 1."""
    share = (1 + math.sqrt((squared_cv - 1) / (squared_cv + 1))) / 2
    shares = np.array([share, 1 - share])
    rates = 2 * shares
    slowest = decay_time(
        optimize.minimize_scalar(
            lambda s: np.sum(shares * rates / (rates - s)) * load / (load + s), bounds=(0, 0.99 * rates[1])
        ).fun
    )

    def waits(rng: Generator, n: int) -> Floats:
        service = rng.exponential(1.0, n) / np.where(rng.random(n) < share, *rates)
        return lindley(service - rng.exponential(1 / load, n), 0.0)

    return from_empty(waits, load * (1 + squared_cv) / (2 * (1 - load)), slowest)  # Pollaczek-Khinchine


def from_empty(values: Callable[[Generator, int], Floats], mean: float, slowest: float) -> Process:
    burn = int(20 * slowest)
    return Process(untimed(values), mean, slowest, untimed(lambda rng, n: values(rng, n + burn)[burn:]))


@numba.njit
def lifo_waits(rng: Generator, n: int, load: float) -> Floats:
    """M/M/1 from empty, last come first served without pre-emption; waits in order of service."""
    waits, stack, depth = np.empty(n), np.empty(10_000), 0
    free, arrival = 0.0, rng.exponential(1 / load)
    for i in range(n):
        while arrival <= free or depth == 0:
            stack[depth], free = arrival, max(free, arrival)
            depth += 1
            arrival += rng.exponential(1 / load)
        depth -= 1
        waits[i] = free - stack[depth]
        free += rng.exponential(1.0)
    return waits


def queue_length(load: float) -> Process:
    """The number in an M/M/1 system after each event, from empty."""

    def path(rng: Generator, n: int, start: int) -> Run:
        steps = np.where(rng.random(n) < load / (1 + load), 1.0, -1.0)
        number = reflect(steps, float(start))
        return number, np.append(0.0, np.cumsum(rng.exponential(1.0, n) / (load + (number > 0)))[:-1])

    return Process(
        lambda rng, n: path(rng, n, 0),
        load / (1 - load),
        2 * load / (1 - math.sqrt(load)) ** 2,
        lambda rng, n: path(rng, n, rng.geometric(1 - load) - 1),
        lambda p: math.ceil(math.log(1 - p) / math.log(load) - 1),
        load ** math.ceil(math.log(0.1) / math.log(load)),
    )


@numba.njit
def reflect(steps: Floats, number: float) -> Floats:
    numbers = np.empty(steps.size)
    for i, step in enumerate(steps):
        numbers[i] = number
        number += step if number else 1.0
    return numbers


@numba.njit
def two_states(uniforms: Floats, enter: float, leave: float) -> Floats:
    states = np.empty(uniforms.size)
    states[0] = uniforms[0] < enter / (enter + leave)
    for i in range(1, states.size):
        states[i] = uniforms[i] >= leave if states[i - 1] else uniforms[i] < enter
    return states


def switching(enter: float, leave: float, noise: float = 0.0) -> Process:
    """A 0/1 Markov chain, perhaps seen through normal noise."""

    def values(rng: Generator, n: int) -> Floats:
        return two_states(rng.random(n), enter, leave) + (rng.normal(0, noise, n) if noise else 0.0)

    return Process(untimed(values), enter / (enter + leave), decay_time(1 - enter - leave))


def timings(warmup: Callable[[Floats], Floats]) -> Process:
    """AR(1) at 0.5, with 2% spikes of mean 5. `warmup` maps the share of the run to an offset."""

    def steady(rng: Generator, n: int) -> Floats:
        return ar1_values(rng, n, 0.5) + (rng.random(n) < 0.02) * rng.exponential(5.0, n)

    draw = untimed(lambda rng, n: steady(rng, n) + warmup(np.arange(n) / n))
    return Process(draw, 0.1, decay_time(0.5), untimed(steady))


def noisy(level: Callable[[Floats], Floats], phi: float = 0.5) -> Draw:
    """AR(1) noise on a level that depends on the share of the run."""
    return untimed(lambda rng, n: ar1_values(rng, n, phi) + level(np.arange(n) / n))


@functools.lru_cache(maxsize=2)
def _fractional_amplitudes(n: int, hurst: float) -> Floats:
    lags = np.arange(n + 1.0)
    covariances = (np.abs(lags - 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + (lags + 1) ** (2 * hurst)) / 2
    return np.sqrt(np.fft.rfft(np.concatenate((covariances, covariances[-2:0:-1]))).real.clip(0))


def fractional_values(rng: Generator, n: int, hurst: float) -> Floats:
    """Fractional Gaussian noise of variance 1, by circulant embedding.

    Its mean has the variance n^(2H - 2).
    """
    return np.fft.irfft(_fractional_amplitudes(n, hurst) * np.fft.rfft(rng.standard_normal(2 * n)))[:n]


def fractional(hurst: float) -> Process:
    return Process(
        untimed(lambda rng, n: fractional_values(rng, n, hurst)), 0.0, math.inf, None, special.ndtri
    )


def pareto_queue(load: float, index: float) -> Process:
    """M/G/1 waits from empty, with Pareto service of mean 1.

    Below an index of 3 their variance is infinite.
    """
    least = (index - 1) / index

    def waits(rng: Generator, n: int) -> Floats:
        return lindley(least * (1 + rng.pareto(index, n)) - rng.exponential(1 / load, n), 0.0)

    return Process(untimed(waits), load * index * least**2 / (index - 2) / (2 * (1 - load)), math.inf)


def pareto(z: Floats) -> Floats:
    return special.ndtr(-z) ** (-1 / 2.1)


# The method's constants were chosen on these.
DEVELOPMENT = {
    "normal": independent(stats.norm()),
    "exponential": independent(stats.expon()),
    "lognormal": independent(stats.lognorm(1.0)),
    **{f"AR(1) {phi}": ar1(phi) for phi in (-0.5, 0.9, 0.995)},
    **{f"AR(1) {phi}, 10 sd off": ar1(phi, start=10.0) for phi in (-0.5, 0.9, 0.995)},
    "AR(1) 0.995 to Pareto 2.1": mapped_ar1(0.995, pareto, 2.1 / 1.1),
    **{f"M/M/1 {load}": mm1(load) for load in (0.8, 0.9)},
    **{f"M/M/1 {load}, 113 waiting": mm1(load, ahead=114) for load in (0.8, 0.9)},
    "M/H2/1 0.8": mh2(0.8, squared_cv=8.0),
    "M/M/1 LIFO 0.8": from_empty(lambda rng, n: lifo_waits(rng, n, 0.8), 4.0, mm1_slowest(0.8)),
    "queue length 0.8": queue_length(0.8),
    "noise + faint slow": sum_of_ar1((0.0, 1.0), (0.999, 0.1)),
    "noise + fainter slow": sum_of_ar1((0.5, 1.0), (0.9995, 0.035)),
    "rare 0/1 state": switching(0.002, 0.1),
    "step warm-up, spikes": timings(lambda share: 3.0 * (share < 0.1)),
    "decaying warm-up, spikes": timings(lambda share: 5.0 * np.exp(-50 * share)),
    "three time scales": sum_of_ar1((0.0, 1.0), (0.95, 0.3), (0.998, 0.08)),
    "hidden regimes": switching(0.002, 0.004, noise=2.0),
}

# These played no part in that.
HELD_OUT = {
    "Bernoulli 0.05": independent(stats.bernoulli(0.05)),
    "Student t 3": independent(stats.t(3)),
    "AR(1) 0.98, lognormal": mapped_ar1(0.98, np.exp, math.exp(0.5)),
    "oscillating AR(2)": linear_filter([1.0], [1.0, -1.9, 0.95], decay_time(math.sqrt(0.95))),
    "smooth AR(2)": linear_filter([1.0], [1.0, -1.96, 0.9604], decay_time(0.98)),
    "MA(1) -0.8": linear_filter([1.0, -0.8], [1.0], 1.0),
    "moving sum of 100": linear_filter([1.0] * 100, [1.0], 100.0),
    "M/M/1 0.5": mm1(0.5),
    "M/M/1 0.95": mm1(0.95),
    "mirrored M/M/1 0.8": from_empty(lambda rng, n: -mm1(0.8).draw(rng, n)[0], -4.0, mm1_slowest(0.8)),
    "faint long step": timings(lambda share: 0.3 * (share < 0.2)),
    "ringing warm-up": timings(lambda share: -8.0 * np.exp(-40 * share) * np.cos(150 * share)),
}

# Their correlation has no time scale, so no run is long beside it.
LONG_MEMORY = {
    **{f"fractional noise {hurst}": fractional(hurst) for hurst in (0.6, 0.7, 0.8)},
    **{f"M/G/1 {load}, Pareto 2.5": pareto_queue(load, 2.5) for load in (0.5, 0.8)},
}

PROCESSES = DEVELOPMENT | HELD_OUT | LONG_MEMORY

# These have no steady state, or no finite variance. The right answer is a warning.
UNSTEADY = {
    "random walk": untimed(lambda rng, n: np.cumsum(rng.standard_normal(n))),
    "trend of 2 sd": noisy(lambda share: 2 * share),
    "trend of 0.5 sd": noisy(lambda share: 0.5 * share),
    "shift of 2 sd at 70%": noisy(lambda share: 2.0 * (share > 0.7)),
    "shift of 3 sd at 95%": noisy(lambda share: 3.0 * (share > 0.95)),
    "overloaded M/M/1 1.1": untimed(
        lambda rng, n: lindley(rng.exponential(1.1, n) - rng.exponential(1, n), 0.0)
    ),
    "Pareto 1.5": untimed(lambda rng, n: rng.pareto(1.5, n)),
    "Cauchy": untimed(lambda rng, n: rng.standard_cauchy(n)),
}
