"""Shapes that real traces have and queues do not, each at several strengths. Every true mean is 0."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from processes import Floats, ar1_values

Shape = Callable[[Generator, int], Floats]


def _phases(rng: Generator, n: int, periods: float) -> Floats:
    """A random start, and no whole number of periods."""
    return rng.random() + np.arange(n) / n * (periods + rng.random())


def daily(periods: float, height: float) -> Shape:
    def draw(rng: Generator, n: int) -> Floats:
        angles = 2 * np.pi * _phases(rng, n, periods)
        return height * (np.sin(angles) + 0.3 * np.cos(2 * angles)) + ar1_values(rng, n, 0.5)

    return draw


def sawtooth(periods: float, height: float) -> Shape:
    return lambda rng, n: height * (2 * (_phases(rng, n, periods) % 1) - 1) + rng.standard_normal(n)


def beneath_spikes(phi: float) -> Shape:
    """As timings are: a level that wanders a little, and interruptions that hold most of the variance."""

    def draw(rng: Generator, n: int) -> Floats:
        spikes = (rng.random(n) < 0.02) * rng.exponential(20, n)
        return 0.4 * ar1_values(rng, n, phi) + spikes - 0.02 * 20

    return draw


def thermostat(periods: float, height: float) -> Shape:
    """It heats and cools at a pace that wanders by 10%, so its phase drifts."""

    def draw(rng: Generator, n: int) -> Floats:
        pace = 1 + 0.1 * ar1_values(rng, n, math.exp(-2 * periods / n))
        phases = rng.random() + np.cumsum(pace) / n * (periods + rng.random())
        return height * (4 * np.abs(phases % 1 - 0.5) - 1) + ar1_values(rng, n, 0.5)

    return draw


def nearly_conserved(phi: float, leak: float) -> Shape:
    """The changes of a stationary quantity, and a little noise that does add up."""
    return lambda rng, n: (
        np.diff(ar1_values(rng, n + 1, phi)) / math.sqrt(2 - 2 * phi) + leak * rng.standard_normal(n)
    )


CYCLES = {
    f"{kind.__name__}, {periods} periods, height {height}": kind(periods, height)
    for kind, periods, height in itertools.product((daily, sawtooth, thermostat), (6, 20, 100), (1, 10))
}
FALLING = {
    f"nearly conserved, {phi}, leak {leak}": nearly_conserved(phi, leak)
    for phi in (0, 0.9, 0.99)
    for leak in (0, 0.05)
}

# The level over the share of the run, in standard errors of the mean of the whole run.
DECAYS: dict[str, Callable[[Floats], Floats]] = {
    **{
        f"faint decay, {height} over {span:.0%}": lambda s, h=height, t=span: h * np.exp(-s / t)
        for height in (15, 35, 100)
        for span in (0.1, 0.2)
    },
    **{
        f"fast, then slow decay, {height}": lambda s, h=height: 500 * np.exp(-200 * s) + h * np.exp(-s / 0.15)
        for height in (10, 25, 60)
    },
    **{
        f"power law {power}, {height}": lambda s, h=height, p=power: h * (1 + 500 * s) ** -p
        for power, height in ((1, 400), (1, 1200), (0.7, 200), (1.5, 5000))
    },
}


def decaying(name: str, phi: float = 0.5) -> Shape:
    def draw(rng: Generator, n: int) -> Floats:
        stderr = math.sqrt((1 + phi) / (1 - phi) / n)
        return ar1_values(rng, n, phi) + stderr * DECAYS[name](np.arange(n) / n)

    return draw


def early_visit(lead_in: float, height: float) -> Shape:
    """After that share of the run, it spends 8% of it in another state. The right answer is a warning."""

    def draw(rng: Generator, n: int) -> Floats:
        shares = np.arange(n) / n
        return ar1_values(rng, n, 0.7) + height * ((lead_in <= shares) & (shares < lead_in + 0.08))

    return draw


VISITS = {
    f"visit after {lead:.1%}, {height} sd": early_visit(lead, height)
    for lead in (0.005, 0.02, 0.08)
    for height in (4, 15)
}


def frozen(share: float) -> Callable[[Floats], Floats]:
    def spoil(run: Floats) -> Floats:
        first = round(len(run) * (1 - share) / 2)
        return np.where(
            (first <= np.arange(len(run))) & (np.arange(len(run)) < first + share * len(run)), run[first], run
        )

    return spoil


# What befalls one run of several.
MISHAPS: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda run: run,
    **{f"frozen for {share:.0%}": frozen(share) for share in (1, 0.5, 0.2)},
    **{
        f"{factor} times as wide": lambda run, f=factor: run.mean() + f * (run - run.mean())
        for factor in (2, 4, 0.25)
    },
}
