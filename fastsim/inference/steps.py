"""A cut part that is level and ends in a step. That may be a change of the system, and no warm-up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..display.digits import rounded
from ..summaries.cells import Cells
from ..summaries.profile import Profile
from .tuning import TUNING


class LevelStep(NamedTuple):
    place: int  # the observations before it
    before: float
    after: float

    def note(self) -> str:
        before, after = (
            rounded(level, abs(self.after - self.before) / 10) for level in (self.before, self.after)
        )
        return (
            f"The level is {before} for the first {self.place:,} observations, and then steps to {after}. "
            "The first level was cut as warm-up. If the system changed there, judge the two parts apart, "
            "as fastsim history does."
        )


def step_in_cut(profiles: Sequence[Profile], cut: int, kept: Cells) -> LevelStep | None:
    """In the average of the runs that outlast the cut."""
    runs = [profile.cells for profile in profiles if profile.cells.length > cut]
    grid = max(runs, key=lambda run: run.length).edges
    edges = grid[: grid.searchsorted(cut) + 1]
    if cut < TUNING.fewest_before_step:
        return None
    parts = [run.pool(run.edges.searchsorted(edges)) for run in runs]
    weights = np.append(0.0, np.cumsum(np.sum([part.weights for part in parts], axis=0)))
    sums = np.append(0.0, np.cumsum(np.sum([part.weights * part.deviations(kept) for part in parts], axis=0)))

    def offset(start: int, stop: int) -> float:
        return float((sums[stop] - sums[start]) / max(weights[stop] - weights[start], 1e-300))

    end = int(np.argmax(np.abs(sums) / np.sqrt(np.maximum(weights, 1e-300))))  # the likeliest step
    first, second = edges.searchsorted([edges[end] / 3, 2 * edges[end] / 3]).tolist()
    level, unevenness = offset(0, end), abs(offset(0, first) - offset(second, end))
    noise = 2 * kept.population_std * (6 / edges[end] / len(runs)) ** 0.5
    is_level = unevenness < TUNING.step_evenness * abs(level) + min(noise, TUNING.step_evenness * abs(level))
    if edges[end] < TUNING.fewest_before_step or not is_level:
        return None
    return LevelStep(round(edges[end]), kept.mean + level, kept.mean)
