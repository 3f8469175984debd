"""The passes over a series that wraps around, such as a dihedral angle."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

from ..inference.circular import circular_analysis
from ..inputs import sources
from ..inputs.chunks import VALUES
from ..inputs.sources import Piece, Streamed, Trace
from ..results.analysis import Analysis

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
    return circular_analysis(unwrapped, linear, per_radian * centre, length, period)
