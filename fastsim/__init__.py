"""Statistical analysis of simulation output: intervals that hold, or say why not."""

import importlib
from typing import TYPE_CHECKING, Any

from .version import VERSION

if TYPE_CHECKING:
    from . import jit, models, plot, warmup
    from .accumulators import (
        Autocorrelation,
        BatchMeans,
        Covariance,
        Moments,
        Monitor,
        Quantiles,
        Regenerative,
        TimeWeighted,
    )
    from .analysis.comparison import compare, compare_with_baseline, compare_with_best, equal_variances
    from .analysis.replications import (
        extension_plan,
        mean_interval,
        prediction_interval,
        proportion_interval,
        quantile_interval,
        replications_needed,
        running_moments,
    )
    from .analysis.runs import analyze, analyze_runs
    from .analysis.sequential import sequential_mean, sequential_proportion
    from .inference.long_run import variance_inflation
    from .io import read
    from .results import Analysis, Caveat, Comparison, Estimate, Ranking
    from .saved import load
    from .simulation.runs import Simulation, simulate
    from .threads import set_threads

__version__ = VERSION

__all__ = [
    "Analysis",
    "Autocorrelation",
    "BatchMeans",
    "Caveat",
    "Comparison",
    "Covariance",
    "Estimate",
    "Moments",
    "Monitor",
    "Quantiles",
    "Ranking",
    "Regenerative",
    "Simulation",
    "TimeWeighted",
    "analyze",
    "analyze_runs",
    "compare",
    "compare_with_baseline",
    "compare_with_best",
    "equal_variances",
    "extension_plan",
    "jit",
    "load",
    "mean_interval",
    "models",
    "plot",
    "prediction_interval",
    "proportion_interval",
    "quantile_interval",
    "read",
    "replications_needed",
    "running_moments",
    "sequential_mean",
    "sequential_proportion",
    "set_threads",
    "simulate",
    "variance_inflation",
    "warmup",
]

_MODULES = ("jit", "models", "plot", "warmup")
_HOMES = (
    "results",
    "threads",
    "io",
    "accumulators",
    "analysis.comparison",
    "analysis.replications",
    "analysis.runs",
    "analysis.sequential",
    "inference.long_run",
    "simulation.runs",
    "saved",
)  # lightest first


def __getattr__(name: str) -> Any:
    """Import on first use, so that `fastsim --help` does not wait for Numba."""
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        for home in _HOMES:
            if value := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
                globals()[name] = value
                return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
