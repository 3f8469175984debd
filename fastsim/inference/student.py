"""Critical values, and Student's t interval."""

import functools
import importlib
from collections.abc import Iterable
from types import ModuleType

from fastsim_kernels.jit import Floats

from ..results.estimate import Caveat, Estimate


@functools.cache
def _special() -> ModuleType:
    return importlib.import_module("scipy.special")  # on first use: it takes a tenth of a second to load


@functools.cache
def _scalar_special() -> ModuleType:
    return importlib.import_module("scipy.special.cython_special")  # the same, without the cost of a ufunc


@functools.lru_cache(maxsize=16)
def t_quantile(confidence: float, df: float) -> float:
    """The multiple of the standard error that a two-sided interval spans on each side."""
    tail = (1 - confidence) / 2
    return -float(_scalar_special().stdtrit(float(df), tail) if df < 1e15 else _special().ndtri(tail))


def normal_quantiles(probabilities: Floats) -> Floats:
    quantiles: Floats = _special().ndtri(probabilities)
    return quantiles


def f_quantile(probability: float, numerator_df: float, denominator_df: float) -> float:
    return float(_special().fdtri(numerator_df, denominator_df, probability))


def t_estimate(
    value: float, stderr: float, df: float, confidence: float, method: str, warnings: Iterable[Caveat] = ()
) -> Estimate:
    half_width = t_quantile(confidence, df) * stderr
    return Estimate(
        value, value - half_width, value + half_width, stderr, confidence, method, tuple(warnings), df
    )
