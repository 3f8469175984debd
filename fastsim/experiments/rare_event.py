"""`rare_event`: very small chances, by splitting with a fixed effort."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from fastsim_kernels import splitting
from fastsim_kernels.jit import Floats

from .. import arguments
from ..inference.findings import BudgetSpent
from ..inference.precision import Precision
from ..inputs.sources import Array
from ..results.estimate import Caveat, Estimate
from ..runtime.seeds import chosen_seed, named_generator
from ..runtime.threads import ordered_map

PATHS, MOST_PILOT_PATHS = 500, 50_000  # in a stage; the pilot takes more while none gets further
SURVIVING = 0.2  # the share of paths that a level aims to let through, which is about the most efficient
VARIATION = 0.25  # of one repeat, if all entrances were alike; more paths are taken to keep to it
FEWEST_REPEATS, POOR_VARIATION = 30, 1.5  # with a good score, repeats vary by about half their mean
COMPILED_BUDGET, PLAIN_BUDGET = 10**9, 3 * 10**7  # steps; each takes about a minute at most
BETTER_SCORE = "Choose a better score: states with the same one should be about as likely to reach the level."

Entrances = tuple[Array, Floats]  # a flat state in each row, and its score


@dataclass(frozen=True, repr=False)
class RareEvent:
    """The chance that an episode's score reaches a level.

    Attributes
    ----------
    probability : Estimate
        The mean of the repeats, whose number is its `n`.
    steps : int
        Calls of the step in all, the choice of the levels included.
    levels : tuple of float
        At which paths were split, and the last.
    seed : int
        That repeats it.

    Examples
    --------
    >>> def step(state, rng):
    ...     return 1.0 if rng.random() < 0.5 else -np.inf
    >>> fs.rare_event(step, [0], 1, seed=1).levels
    (1.0,)
    """

    probability: Estimate
    steps: int
    levels: tuple[float, ...]
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        return vars(self) | {"probability": self.probability.to_dict(), "levels": list(self.levels)}

    def __repr__(self) -> str:
        facts = f"{self.probability.n:,} repeats over {len(self.levels):,} levels, {self.steps:,} steps"
        lines = [f"probability: {self.probability}", f"{facts}, seed {self.seed}"]
        return "\n".join([*lines, *map(str, self.probability.warnings)])


class _OutOfSteps(Exception):
    pass


class _Splitter:
    """The stages of one repeat or of the pilot, which draw from one generator and share a budget."""

    def __init__(self, step: Any, start: Array, rng: np.random.Generator, budget: int) -> None:
        self._step, self._rng, self._budget, self.steps = step, rng, budget, 0
        self._stage = splitting.compiled_stage() if numba.extending.is_jitted(step) else splitting.stage
        self._state = start.copy()
        self.start: Entrances = start.reshape(1, -1).copy(), np.array([-np.finfo(float).max])

    def advanced(self, entrances: Entrances, level: float, paths: int) -> tuple[Entrances, Floats]:
        """Those of the paths that reach the level, and the highest score of each path."""
        exits, highest = (
            (np.empty((paths, self._state.size), self._state.dtype), np.empty(paths)),
            np.empty(paths),
        )
        room, left = (self._state, self._state.reshape(-1)), self._budget - self.steps
        reached, steps = self._stage(self._step, self._rng, room, entrances, exits, highest, level, left)
        self.steps += steps
        if reached == splitting.NOT_A_NUMBER:
            raise ValueError("step returned NaN. It must return a score, or -inf when the episode ends.")
        if reached == splitting.OUT_OF_STEPS:
            raise _OutOfSteps
        return (exits[0][:reached], exits[1][:reached]), highest

    def repeat(self, levels: Sequence[float], paths: int) -> float:
        """The product of the shares that reach each level. With fixed levels it is unbiased."""
        entrances, chance = self.start, 1.0
        for level in levels:
            entrances, _ = self.advanced(entrances, level, paths)
            if not (chance := chance * len(entrances[1]) / paths):
                break
        return chance


class _Plan(NamedTuple):
    levels: list[float]
    shares: list[float]  # that reached each in the pilot


def _extend(plan: _Plan, pilot: _Splitter, goal: float) -> bool:
    """Add levels up to the goal. False if no path gets any further."""
    entrances, paths = pilot.start, PATHS
    while not plan.levels or plan.levels[-1] < goal:
        highest = np.sort(pilot.advanced(entrances, goal, paths)[1])
        further = highest[highest > (plan.levels[-1] if plan.levels else pilot.start[1][0])]
        reached = None
        if len(further):
            level = min(float(further[max(len(further) - round(SURVIVING * paths), 0)]), goal)
            reached = pilot.advanced(entrances, level, paths)[0]
        if reached is not None and len(reached[1]):
            plan.levels.append(level)
            plan.shares.append(len(reached[1]) / paths)
            entrances, paths = reached, PATHS
        elif (paths := 10 * paths) > MOST_PILOT_PATHS:
            return False
    return True


def _estimate(repeats: Sequence[float], confidence: float) -> Estimate:
    """Student's interval, leaning with the skew of the repeats."""
    count, mean = len(repeats), float(np.mean(repeats)) if repeats else 0.0
    if count < 2 or not mean:
        return Estimate(mean, 0.0, 1.0, math.inf, confidence, "splitting", n=count)
    errors = (np.array(repeats) / mean - 1) / count
    precision, variance = Precision.of_independent(errors, mean).with_own_skew(), float(errors.dot(errors))
    below, above = precision.reach(confidence)
    low, high, warnings = max(mean - below, 0.0), min(mean + above, 1.0), list[Caveat]()
    if (variation := math.sqrt(variance * count)) > POOR_VARIATION:
        cause = (
            f"The repeats are skewed: they vary by {variation:.1f} times their mean, and in "
            f"{repeats.count(0):,} of {count:,} every path died. Larger ones may be unseen."
        )
        warnings.append(Caveat("poor_score", cause, BETTER_SCORE))
    return Estimate(
        mean, low, high, precision.stderr, confidence, "splitting", tuple(warnings), count - 1, count
    )


def _unfinished(plan: _Plan, budget: int, is_stuck: bool) -> Caveat:
    place = f"beyond the score {plan.levels[-1]:g}" if plan.levels else "from the start"
    if is_stuck:
        cause = f"Every one of {MOST_PILOT_PATHS:,} paths died without getting {place}."
        return Caveat(
            "poor_score",
            cause,
            f"If the level can be reached, the score must rise on the way. {BETTER_SCORE}",
        )
    cause = f"The budget of {budget:,} steps ran out while paths were run {place}."
    return Caveat(
        "budget_spent", cause, "Check that step returns -inf when an episode ends. If so, raise the budget."
    )


def rare_event(
    step: Callable[[Any, np.random.Generator], float],
    start: ArrayLike,
    level: float,
    *,
    relative_precision: float = 0.1,
    budget: float | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
) -> RareEvent:
    """The chance that an episode's score reaches `level`, even one far too small to simulate plainly.

    Parameters
    ----------
    step : callable
        `step(state, rng)` moves the state in place by one step. It returns a score, which rises on the way to
        the event, or -inf when the episode ends. If it is compiled with Numba, it runs on every core.
    start : array-like
        The state at the start of an episode. It must hold all that the future depends on.
    level : float
        The score at which the event has happened.
    relative_precision : float
        The half-width to reach, as a share of the chance.
    budget : int, optional
        The most steps. The default is 1e9, or 3e7 for a step that is not compiled.
    seed : int, optional
        If omitted, one is drawn and kept in the result. The number of threads changes no bit.
    confidence : float
        The level of the interval.

    Returns
    -------
    RareEvent
        With the `probability` and the `steps` that it took.

    Notes
    -----
    A pilot chooses levels that about a fifth of the paths reach from the one before. Independent repeats then
    run a fixed number of paths from each level to the next, and each gives an unbiased estimate.

    References
    ----------
    L'Ecuyer, Demers and Tuffin (2007), Rare events, splitting, and quasi-Monte Carlo, ACM TOMACS 17.

    Examples
    --------
    >>> def walk(state, rng):
    ...     state[0] += 1 if rng.random() < 0.2 else -1
    ...     return state[0] if state[0] > 0 else -np.inf
    >>> found = fs.rare_event(walk, [1], 6, seed=1).probability
    >>> found.low < 3 / (4**6 - 1) < found.high
    True
    """
    if not callable(step):
        raise ValueError(f"step must be a function of a state and a Generator, not {step!r:.60}.")
    if (first := np.array(start, order="C")).dtype.kind not in "biuf" or not first.ndim or not first.size:
        raise ValueError(f"start must be an array of numbers, not {start!r:.60}.")
    goal, confidence = arguments.finite("level", level), arguments.probability("confidence", confidence)
    target, own_seed = arguments.precision(None, relative_precision), chosen_seed(seed)
    is_compiled = numba.extending.is_jitted(step)
    most = arguments.count(
        "budget", (COMPILED_BUDGET if is_compiled else PLAIN_BUDGET) if budget is None else budget, 1, 2**62
    )

    def splitter(number: int, steps: int) -> _Splitter:
        return _Splitter(step, first, named_generator(own_seed, number, 0, "splitting"), steps)

    def result(estimate: Estimate, steps: int, *more: Caveat) -> RareEvent:
        return RareEvent(
            replace(estimate, warnings=(*estimate.warnings, *more)), steps, tuple(plan.levels), own_seed
        )

    # 1. The levels, from paths that count for nothing else.
    plan, pilot, repeats = _Plan([], []), splitter(0, most), list[float]()
    try:
        if not _extend(plan, pilot, goal):
            return result(_estimate(repeats, confidence), pilot.steps, _unfinished(plan, most, True))
    except _OutOfSteps:
        return result(_estimate(repeats, confidence), pilot.steps, _unfinished(plan, most, False))
    paths = max(PATHS, math.ceil(sum(1 / share - 1 for share in plan.shares) / VARIATION**2))

    def repeat(number: int) -> tuple[float | None, int]:
        own = splitter(number, most - pilot.steps)
        with contextlib.suppress(_OutOfSteps):
            return own.repeat(plan.levels, paths), own.steps
        return None, own.steps

    # 2. The repeats in their order, until they are precise.
    steps, estimate, look_at = pilot.steps, _estimate(repeats, confidence), FEWEST_REPEATS
    for chance, taken in (ordered_map if is_compiled else map)(repeat, itertools.count(1)):
        if chance is None or steps + taken > most:
            break
        repeats.append(chance)
        steps += taken
        if len(repeats) >= look_at:
            estimate, look_at = _estimate(repeats, confidence), math.ceil(1.05 * len(repeats))
            if estimate.half_width <= target.half_width(estimate.value):
                return result(estimate, steps)
    if not (estimate := _estimate(repeats, confidence)).value:
        died = Caveat("poor_score", f"Every path died in each of {len(repeats):,} repeats.", BETTER_SCORE)
        return result(estimate, most, died if repeats else _unfinished(_Plan([], []), most, False))
    wanted = target.half_width(estimate.value)
    return result(estimate, most, BudgetSpent(most, estimate.half_width, wanted, unit="steps").caveat())
