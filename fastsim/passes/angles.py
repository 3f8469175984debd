"""Series that wrap around, such as a dihedral angle."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

from ..inference.caveats import with_one_figure
from ..inputs import sources
from ..inputs.chunks import VALUES
from ..inputs.sources import Piece, Streamed, Trace
from ..results.analysis import Analysis, with_caveat, with_note
from ..results.estimate import Caveat

SPREAD_AROUND = 0.3  # the length of the mean unit vector, below which the angles have no clear direction

# From the values of each run, and a cut if it is known.
AnalyseRuns = Callable[[Sequence[Any], int | None], Analysis]


def _mapped(data: Any, change: Callable[[Floats], Floats]) -> Trace:
    def pieces() -> Iterator[Piece]:
        for piece in sources.pieces(data, VALUES):
            with np.errstate(
                invalid="ignore"
            ):  # a value that is not finite is reported later, with its place
                changed_values = change(piece.values.astype(np.float64))
            yield replace(piece, values=changed_values)

    return Streamed(pieces)


def analysis_of_angles(runs: Sequence[Any], period: tuple[float, float], analyse: AnalyseRuns) -> Analysis:
    """The circular mean. The other statistics are those of the angles within half a turn of it."""
    low, high = period
    per_radian = (high - low) / (2 * math.pi)

    def of(change: Callable[[Floats], Floats], cut: int | None) -> Analysis:
        return analyse([_mapped(run, lambda values: change(values / per_radian)) for run in runs], cut)

    cut = max(of(function, None).warmup for function in (np.sin, np.cos))
    sine, cosine = (of(function, cut).mean.value for function in (np.sin, np.cos))
    centre = low / per_radian + (math.atan2(sine, cosine) - low / per_radian) % (2 * math.pi)
    length = max(math.hypot(sine, cosine), 1e-9)
    unwrapped = of(
        lambda angles: per_radian * (centre + (angles - centre + math.pi) % (2 * math.pi) - math.pi), cut
    )
    # To first order, the circular mean errs as the mean of this series does.
    linear = of(lambda angles: per_radian * np.sin(angles - centre) / length, cut)
    ends = {name: getattr(linear.mean, name) + per_radian * centre for name in ("value", "low", "high")}
    warnings = with_one_figure([*linear.mean.warnings, *unwrapped.mean.warnings])
    analysis = replace(
        unwrapped, mean=replace(linear.mean, **ends, method="circular", warnings=warnings), ess=linear.ess
    )
    if length < SPREAD_AROUND:
        cause = "The angles are spread around the circle, so they have no clear mean direction."
        analysis = with_caveat(analysis, Caveat("no_direction", cause, "Look at their histogram."))
    note = (
        f"It wraps around from {high:.4g} to {low:.4g}, so its mean is the circular one. Other values are "
        "given within half a turn of that."
    )
    return with_note(analysis, note)
