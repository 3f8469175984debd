"""Statistical analysis of simulation output: intervals that hold, or say why not."""

import importlib
from typing import TYPE_CHECKING

from .compat import serve_former_modules
from .runtime.version import VERSION

if TYPE_CHECKING:
    from . import jit, models, plot, simpy, warmup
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
    from .analysis.analyze import analyze, analyze_runs
    from .analysis.analyze_table import analyze_table
    from .analysis.compare import compare, compare_with_baseline, compare_with_best, equal_variances
    from .analysis.replications import (
        extension_plan,
        mean_interval,
        prediction_interval,
        proportion_interval,
        quantile_interval,
        replications_needed,
        running_moments,
    )
    from .analysis.sequential import sequential_mean, sequential_proportion
    from .benchmarking.bench import Bench, bench
    from .experiments.choice import Choice
    from .experiments.rare_event import RareEvent, rare_event
    from .experiments.select_best import select_best
    from .experiments.sweep import sweep
    from .experiments.sweep_result import Sweep
    from .histories.history import history
    from .histories.results import BenchmarkHistory, History, LevelChange
    from .inference.long_run import variance_inflation
    from .io.reading import read
    from .loading import load
    from .report.write_report import write_report
    from .results import TableAnalysis
    from .results.analysis import Analysis
    from .results.comparison import Comparison, Ranking
    from .results.estimate import Caveat, Estimate
    from .results.requirement import Requirement
    from .runtime.threads import set_threads
    from .simulation.simulate import simulate
    from .simulation.simulation import Simulation

__version__ = VERSION

__all__ = [
    "Analysis",
    "Autocorrelation",
    "BatchMeans",
    "Bench",
    "BenchmarkHistory",
    "Caveat",
    "Choice",
    "Comparison",
    "Covariance",
    "Estimate",
    "History",
    "LevelChange",
    "Moments",
    "Monitor",
    "Quantiles",
    "Ranking",
    "RareEvent",
    "Regenerative",
    "Requirement",
    "Simulation",
    "Sweep",
    "TableAnalysis",
    "TimeWeighted",
    "analyze",
    "analyze_runs",
    "analyze_table",
    "bench",
    "compare",
    "compare_with_baseline",
    "compare_with_best",
    "equal_variances",
    "extension_plan",
    "history",
    "jit",
    "load",
    "mean_interval",
    "models",
    "plot",
    "prediction_interval",
    "proportion_interval",
    "quantile_interval",
    "rare_event",
    "read",
    "replications_needed",
    "running_moments",
    "select_best",
    "sequential_mean",
    "sequential_proportion",
    "set_threads",
    "simpy",
    "simulate",
    "sweep",
    "variance_inflation",
    "warmup",
    "write_report",
]

_NAMESPACES = ("jit", "models", "plot", "simpy", "warmup")
_HOMES = (
    "runtime.threads",
    "results",
    "io.reading",
    "accumulators",
    "analysis.analyze",
    "analysis.analyze_table",
    "analysis.compare",
    "analysis.replications",
    "analysis.sequential",
    "inference.long_run",
    "simulation.simulate",
    "experiments.sweep",
    "experiments.select_best",
    "experiments.rare_event",
    "benchmarking.bench",
    "histories.results",
    "histories.history",
    "loading",
    "report.write_report",
)  # lightest first


def _imported(name: str) -> object:
    """Import on first use, so that `fastsim --help` does not wait for Numba."""
    if name in _NAMESPACES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        for home in _HOMES:
            if value := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
                globals()[name] = value
                return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # or a type checker would accept any misspelled name
    __getattr__ = _imported


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


serve_former_modules()
