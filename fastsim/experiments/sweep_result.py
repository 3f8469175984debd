"""What a sweep found."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..analysis.compare import compare, compare_with_baseline
from ..arguments.types import ComparisonMethod, FilePath, FrameLibrary
from ..display.layout import as_text
from ..display.markup import in_notebook
from ..inference.controls import CONTROL_VARIATES
from ..results.analysis import Analysis
from ..results.comparison import Comparison, with_names
from ..results.describing import estimates_sheet, remarks
from ..results.frames import FrameRow, frame_of
from ..simulation.simulation import Simulation, restored_simulation, saved_simulation, simulation_rows
from ..storage import archive
from ..storage.records import is_storable
from .designs import DesignKey, Parameters, as_key, design_name, key_of, shown

SAVED_SWEEP = "Sweep"  # its kind in saved state
NO_DESIGN = "No design has finished."


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Mapping[DesignKey, Simulation]):
    """A mapping from each design to its Simulation. A key is the design's values, as in `sweep[3, 0.9]`.

    Attributes
    ----------
    designs : mapping
        The parameters of each design by name, in order, the failed ones included.
    failures : mapping
        What went wrong with each design that has no result.
    seed : int
        That of every design.

    Examples
    --------
    >>> result = fs.sweep(fs.models.MM1, {"arrival_rate": [0.5, 0.8]}, 10_000, metrics="wait", seed=1)
    >>> list(result), result.designs[0.5], result[0.5].exact
    ([0.5, 0.8], {'arrival_rate': 0.5}, {'wait': 1.0})
    """

    designs: Mapping[DesignKey, Parameters]
    failures: Mapping[DesignKey, str]
    seed: int
    _results: Mapping[DesignKey, Simulation]

    def _key(self, given: DesignKey) -> DesignKey:
        key = as_key(given)
        return key[0] if key not in self.designs and isinstance(key, tuple) and len(key) == 1 else key

    def __getitem__(self, given: DesignKey) -> Simulation:
        if (key := self._key(given)) in self.failures:
            raise KeyError(f"The design {design_name(self.designs[key])} failed. {self.failures[key]}")
        if key not in self._results:
            raise KeyError(f"There is no design {given!r}, only {list(self)!r:.300}.")
        return self._results[key]

    def __iter__(self) -> Iterator[DesignKey]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def compare(
        self,
        baseline: DesignKey,
        candidate: DesignKey,
        *,
        metric: str | None = None,
        margin: float | None = None,
        relative_margin: float | None = None,
        statistic: str = "mean",
    ) -> Comparison:
        """The paired difference and ratio of two designs, on the steps that both have taken.

        Parameters
        ----------
        baseline : key
            The design to compare with.
        candidate : key
            The other design.
        metric : str, optional
            The default is the first.
        margin : float, optional
            A difference within this does not matter.
        relative_margin : float, optional
            Likewise, as a share of the baseline.
        statistic : str
            Such as "mean" or "p99", among those that the sweep has estimated.

        Returns
        -------
        Comparison
            As `fastsim.compare` gives it.
        """
        first, second = (metric_of(self[key], metric) for key in (baseline, candidate))
        found = compare(
            first,
            second,
            method=_pairing(first, statistic),
            margin=margin,
            relative_margin=relative_margin,
            confidence=first.mean.confidence,
            statistic=statistic,
        )
        return self._named(found, baseline, candidate, metric, statistic)

    def _named(
        self, found: Comparison, baseline: DesignKey, candidate: DesignKey, metric: str | None, statistic: str
    ) -> Comparison:
        first, second = (design_name(self.designs[self._key(key)]) for key in (baseline, candidate))
        return with_names(found, first, second, f"{statistic} of {metric or next(iter(self[baseline]))}")

    def compare_with_baseline(
        self,
        baseline: DesignKey,
        *,
        metric: str | None = None,
        margin: float | None = None,
        relative_margin: float | None = None,
        statistic: str = "mean",
    ) -> dict[DesignKey, Comparison]:
        """`compare` each other design with one, so that all the differences hold at once.

        Parameters
        ----------
        baseline : key
            The design to compare with.
        metric : str, optional
            The default is the first.
        margin : float, optional
            A difference within this does not matter.
        relative_margin : float, optional
            Likewise, as a share of the baseline.
        statistic : str
            Such as "mean" or "p99", among those that the sweep has estimated.

        Returns
        -------
        dict of Comparison
            One for each other design.
        """
        first = metric_of(self[baseline], metric)
        comparisons = compare_with_baseline(
            {key: metric_of(result, metric) for key, result in self.items()},
            self._key(baseline),
            method=_pairing(first, statistic),
            margin=margin,
            relative_margin=relative_margin,
            confidence=first.mean.confidence,
            statistic=statistic,
        )
        return {key: self._named(own, baseline, key, metric, statistic) for key, own in comparisons.items()}

    def save(self, path: FilePath) -> None:
        """Write it for `fastsim.load`. An old file is replaced whole or not at all."""
        archive.write(path, saved_sweep(self))

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        designs = [
            {"parameters": {name: _for_json(value) for name, value in parameters.items()}}
            | {"error": self.failures.get(key)}
            | (self[key].to_dict() if key in self._results else {})
            for key, parameters in self.designs.items()
        ]
        return {"seed": self.seed, "designs": designs}

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each design, metric and statistic, as a frame of "polars" or of "pandas"."""
        rows: list[FrameRow] = []
        for key, result in self.items():
            for row in simulation_rows(result):
                labels = {
                    f"{name} (parameter)" if name in row else name: shown(value)
                    for name, value in self.designs[key].items()
                }
                rows.append(labels | row)
        return frame_of(rows, library)

    def _repr_html_(self) -> str:
        return (
            in_notebook(estimates_sheet(sweep_analyses(self), {}), sweep_remarks(self)) if self else NO_DESIGN
        )

    def __repr__(self) -> str:
        if not self:
            return as_text([], [NO_DESIGN, *failure_lines(self)]).strip()
        return as_text([estimates_sheet(sweep_analyses(self), {})], sweep_remarks(self))


def metric_of(result: Simulation, metric: str | None) -> Analysis:
    return result[next(iter(result)) if metric is None else metric]


def _pairing(analysis: Analysis, statistic: str) -> ComparisonMethod:
    """Control variates have already removed the noise that two designs share."""
    return "auto" if analysis.mean.method == CONTROL_VARIATES and statistic == "mean" else "paired"


def _for_json(value: Any) -> Any:
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else shown(value)


def sweep_analyses(sweep: Sweep) -> dict[str, Analysis]:
    """Metric by metric, named as the groups of a table are."""
    metrics = dict.fromkeys(name for result in sweep.values() for name in result)
    return {
        f"{name} [{design_name(sweep.designs[key])}]": result[name]
        for name in metrics
        for key, result in sweep.items()
        if name in result
    }


def failure_lines(sweep: Sweep) -> list[str]:
    return [
        f"The design {design_name(sweep.designs[key])} failed. {why}" for key, why in sweep.failures.items()
    ]


def sweep_remarks(sweep: Sweep) -> list[str]:
    return [
        *remarks(sweep_analyses(sweep)),
        *failure_lines(sweep),
        f"Every design has the seed {sweep.seed}.",
    ]


def saved_parameters(parameters: Parameters) -> Parameters:
    """A value that cannot be saved, such as a function, is kept by its name."""

    def saved(value: Any) -> Any:
        if isinstance(value := as_key(value), tuple):
            return tuple(map(saved, value))
        return value if is_storable(value) else shown(value)

    return {name: saved(value) for name, value in parameters.items()}


def saved_sweep(sweep: Sweep) -> dict[str, Any]:
    designs = tuple(
        {
            "parameters": saved_parameters(parameters),
            "error": sweep.failures.get(key),
            "result": saved_simulation(sweep[key]) if key in sweep else None,
        }
        for key, parameters in sweep.designs.items()
    )
    return {"kind": SAVED_SWEEP, "seed": sweep.seed, "designs": designs}


def restored_sweep(saved: dict[str, Any]) -> Sweep:
    entries = {key_of(entry["parameters"]): entry for entry in saved["designs"]}
    return Sweep(
        {key: entry["parameters"] for key, entry in entries.items()},
        {key: entry["error"] for key, entry in entries.items() if entry["error"]},
        saved["seed"],
        {
            key: restored_simulation(entry["result"], None)
            for key, entry in entries.items()
            if entry["result"]
        },
    )
