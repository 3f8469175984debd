"""What the source of a series vouches for. It chooses the estimator, and which checks apply."""

from dataclasses import dataclass, replace
from typing import Literal

ObservationKind = Literal[
    "steps", "steps of a terminating run", "replications", "rows in clusters", "iterations", "processes"
]


@dataclass(frozen=True)
class Assumptions:
    """Nothing else is taken on trust: neither who made the data, nor how its length was chosen.

    `observations` says what one observation is.

    - "steps": a step of a run that heads for a steady state, which all the runs share.
    - "steps of a terminating run": likewise, but each whole run is a replication, as a shop's day is.
    - "replications": an independent result.
    - "rows in clusters": a row of one of several replications, each of which is one cell of the summary.
    - "iterations": a timing within a benchmark's process. Each run is a process, and processes differ.
    - "processes": the timing of a whole process. They follow each other on one machine.
    """

    observations: ObservationKind = "steps"
    outcomes: bool = False  # whether the values are truth values

    @property
    def independent(self) -> bool:
        return self.observations == "replications"

    @property
    def clustered(self) -> bool:
        return self.observations == "rows in clusters"

    @property
    def terminating(self) -> bool:
        return self.observations == "steps of a terminating run"

    @property
    def runs_are_processes(self) -> bool:
        return self.observations == "iterations"

    def given(
        self, method: str | None = None, warmup: object = None, independent: bool = False
    ) -> "Assumptions":
        """With what a caller's options state. To average whole runs is to say that they terminate."""
        if independent:
            return replace(self, observations="replications")
        if method == "replication_deletion" and warmup == 0 and not self.runs_are_processes:
            return replace(self, observations="steps of a terminating run")
        return self


NO_ASSUMPTIONS = Assumptions()
