"""Statistical analysis of simulation output: intervals that hold, or say why not."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .accumulators import (
        Autocorrelation,
        BatchMeans,
        Covariance,
        Moments,
        Monitor,
        Quantiles,
        Regenerative,
        TimeWeighted,
        load,
    )
    from .analysis import analyze, analyze_runs
    from .io import read
    from .results import Analysis, Caveat, Estimate
    from .threads import set_threads

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "Autocorrelation",
    "BatchMeans",
    "Caveat",
    "Covariance",
    "Estimate",
    "Moments",
    "Monitor",
    "Quantiles",
    "Regenerative",
    "TimeWeighted",
    "analyze",
    "analyze_runs",
    "load",
    "read",
    "set_threads",
]

_HOMES = ("results", "threads", "io", "accumulators", "analysis")  # lightest first


def __getattr__(name: str) -> Any:
    """Import on first use, so that `fastsim --help` does not wait for Numba."""
    if name in __all__:
        for home in _HOMES:
            if value := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
                globals()[name] = value
                return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
