"""The expected shortfall: the mean of the worst share 1 - p of a series.

It is q + E[(X - q)+] / (1 - p), after Rockafellar and Uryasev (2002). An error of the quantile q cancels
in that to first order, so its own error is that of the mean excess.
"""

import math

import numpy as np

from ..summaries.excess import Excess
from ..summaries.kept import Influence
from . import tails
from .batching import Batching
from .bounds import Bounds
from .findings import FewInTail
from .precision import SAFETY
from .shares import correlation_with_values
from .steady import SteadyState
from .tuning import TUNING


def shortfall(
    p: float, quantile: Bounds, beyond: Excess, batching: Batching, steady: SteadyState, confidence: float
) -> Bounds:
    """`beyond` is of the cells of `batching`."""
    mean, square = (float(own.sum()) / batching.weight for own in (beyond.sums, beyond.squares))
    value, found = quantile.value + mean / (1 - p), quantile.findings
    if not square > mean * mean:  # nothing lies beyond
        is_sure = quantile.high == quantile.value
        unseen = (FewInTail(0.0, SAFETY * TUNING.fewest_in_tail),) if steady.precision else ()
        return Bounds(
            value, quantile.low, value if is_sure and not unseen else math.inf, 0.0, "shortfall", unseen
        )
    precision = steady.precision_of(batching, batching.means_of(beyond.sums), math.sqrt(square - mean * mean))
    precision = precision if precision.spectrum else precision.with_own_skew()
    bias = steady.bias and steady.bias * correlation_with_values(batching, precision.errors)
    below, above = (side / (1 - p) for side in precision.reach(confidence, bias))
    low, high, stderr = value - below, value + above, precision.stderr / (1 - p)
    assert steady.precision is not None
    heavy = tails.heavy_tail(steady.batching.cells, steady.whole, steady.precision)
    events = (mean / precision.stderr) ** 2
    few = (
        FewInTail(events, SAFETY * TUNING.fewest_in_shortfall)
        if events < TUNING.fewest_in_shortfall
        else None
    )
    found = (*filter(None, [heavy]), *found, *filter(None, [few]))
    influence = Influence(beyond.sums.astype(np.float32), 1 / (1 - p))
    return Bounds(
        value, max(low, quantile.low), high, stderr, "shortfall", found, precision.df, None, influence
    )
