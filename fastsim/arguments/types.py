"""The types of public arguments. Where an option is a Literal, its check reads the choices from here."""

import datetime
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, Protocol, SupportsFloat


class SupportsArray(Protocol):
    """A NumPy array, a column of pandas, Polars, Arrow or Dask, or a trace from `read`."""

    def __array__(self) -> Any: ...


class SupportsTable(Protocol):
    """A frame of pandas, Polars or Arrow."""

    @property
    def columns(self) -> object: ...


class Executor(Protocol):
    """A Dask client, or an executor of `concurrent.futures`."""

    def submit(self, call: Callable[[], Any], /) -> Any: ...


# One series: a column, numbers one by one, or consecutive chunks of them.
Observations = SupportsArray | Iterable[SupportsFloat | SupportsArray | Sequence[SupportsFloat] | None]
BenchStatistic = Literal["median", "mean"]
TimeLength = float | str | datetime.timedelta  # such as 30 or "30s"
Times = Observations | Iterable[datetime.datetime]
Runs = SupportsArray | Iterable[Observations]  # a matrix has a run in each row
Numbers = float | Iterable[float]
Names = str | Iterable[str]
FilePath = str | os.PathLike[str]

Warmup = int | Literal["auto"]
NanPolicy = Literal["raise", "omit"]
MeanMethod = Literal[
    "spectral",
    "batch_means",
    "overlapping_batch_means",
    "lugsail",
    "lag_window",
    "regenerative",
    "replication_deletion",
]
SimulationMethod = Literal["spectral", "regenerative", "replication_deletion", "control_variates"]
ComparisonMethod = Literal["auto", "paired", "pooled", "welch"]
VarianceMethod = Literal["brown_forsythe", "levene", "bartlett"]
IntervalMethod = Literal["t", "z"]
ProportionMethod = Literal["wilson", "wald", "clopper_pearson"]
QuantileMethod = Literal["binomial", "normal"]
CorrelationMethod = Literal["standard", "pearson"]
Best = Literal["lowest", "highest"]
Verdict = Literal["higher", "lower", "equivalent", "undecided"]
FrameLibrary = Literal["polars", "pandas"]
Axis = Literal["run", "step", "series"]
Labels = Literal["spells", "signals"]
Restarts = Literal["runs", "drop", "ignore"]
DecimalMark = Literal[".", ","]


Stop = Literal["settled", "budget", "interrupted"]
