"""Kinds of noise in a benchmark's history. Each gives rows of unit variance, outliers apart."""

import numpy as np
from scipy import signal


def correlated(rho):
    def noise(rng, shape):
        shocks = rng.normal(size=(shape[0], shape[1] + 50)) * np.sqrt(1 - rho**2)
        return signal.lfilter([1], [1, -rho], shocks)[:, 50:]

    return noise


def slow_outliers(rng, shape):
    return rng.normal(size=shape) + (rng.random(shape) < 0.05) * (3 + rng.exponential(8, shape))


def two_machines(rng, shape):
    """Each benchmark is on the slow kind in 30% of its runs."""
    return (rng.normal(size=shape) + 6 * (rng.random(shape) < 0.3)) / np.sqrt(1 + 36 * 0.21)


NOISES = {
    "Independent": correlated(0.0),
    "AR(1) at 0.5": correlated(0.5),
    "AR(1) at 0.6": correlated(0.6),
    "5% of slow outliers": slow_outliers,
    "Student's t with 2 degrees": lambda rng, shape: rng.standard_t(2, shape),
    "Two kinds of machine": two_machines,
    "A coarse clock": lambda rng, shape: 3 * np.round(rng.normal(size=shape) / 3 + rng.random((shape[0], 1))),
}


def timings(noise):
    """With a standard deviation of 1%."""
    return np.exp(0.01 * noise)
