"""Module paths of earlier releases, which pickles and users' own accumulators name.

A class that leaves a released module gets a line in `MOVED`, and that module gets a new name: only a module
that no longer exists can be served from here. tests/saved holds the pickles that must keep opening.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each former module, where its names are now, as "module" or "module:NewName".
MOVED = {
    "accumulators.state": {"State": "streaming.state:StreamState"},
    "analysis.comparison": dict.fromkeys(
        ("VarianceTest", "compare", "compare_with_baseline", "compare_with_best", "equal_variances"),
        "analysis.compare",
    ),
    "analysis.runs": dict.fromkeys(("analyze", "analyze_runs"), "analysis.analyze"),
    "chunks": dict.fromkeys(("Chunk", "Suspect"), "inputs.chunks"),
    "inference.spectrum": dict.fromkeys(("Fit", "Spread"), "compat.study:PickledFields"),
    "inference.steady_state": {
        "SteadyState": "compat.study:PickledFields",
        "Study": "compat.study:FirstStudy",
    },
    "saved": {"load": "loading"},
    "simulation.engine": {"Position": "simulation.stretches", "Run": "simulation.stretches:Replication"},
    "simulation.runs": {"Simulation": "simulation.simulation", "simulate": "simulation.simulate"},
    "summaries.study": {
        "Detail": "summaries.kept",
        "PackedCells": "summaries.kept",
        "Study": "compat.study:second_study",
    },
    "threads": {"set_threads": "runtime.threads"},
}


class _FormerModules:
    """A finder and loader for `sys.meta_path`. It is asked last, and imports nothing until a name is used."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package != "fastsim" or former not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None  # a plain module will do

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__.partition(".")[2]]

        def moved(name: str) -> object:
            if name not in homes:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, new_name = homes[name].partition(":")
            return getattr(importlib.import_module(f"fastsim.{home}"), new_name or name)

        vars(module)["__getattr__"] = moved


def serve_former_modules() -> None:
    sys.meta_path.append(_FormerModules())
