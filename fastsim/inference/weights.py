"""Checks of given weights. Batches stand in for single observations, since the interval rests on those."""

from ..results.estimate import Caveat
from .batching import Batching
from .steady import SteadyState

# Kish's effective number of batches. docs/coverage.md scores these bars on importance sampling.
ENOUGH_EFFECTIVE, ENOUGH_SHARE = 200, 0.25
LOST_DIGITS = 1e-9  # weights are summed along the run, so a far smaller part of that sum is mostly rounding


def dominant_weights(batching: Batching) -> Caveat | None:
    shares = batching.shares
    effective = 1 / float(shares.dot(shares))
    if effective >= min(ENOUGH_EFFECTIVE, ENOUGH_SHARE * len(shares)):
        return None
    return Caveat(
        "dominant_weights",
        f"A few weights dominate: all together count like about {effective:.0f} equal ones.",
        "Sample closer to the target distribution, or far longer.",
    )


def check_kept_weight(steady: SteadyState) -> None:
    if steady.whole.weight < LOST_DIGITS * sum(profile.cells.weight for profile in steady.profiles):
        raise ValueError(
            "The weights of the warm-up dwarf all the later ones. Leave those first rows out of the data."
        )
