"""A slow variation that spikes hide, as in most timings.

Rare spikes can hold nearly all the variance and make any spectrum look flat, while the level of the other
values wanders. So that level is judged by itself, from the batch means with their extremes clipped.
"""

import math
from dataclasses import replace

import numpy as np

from fastsim_kernels.jit import Floats

from .batching import Batching
from .precision import Precision
from .tuning import TUNING


def _clipped(means: Floats) -> Floats:
    count = int(TUNING.clipped_share * len(means))
    ordered = np.sort(means)
    clipped: Floats = np.minimum(np.maximum(means, ordered[count]), ordered[-count - 1])
    return clipped


def _squared_deviations(values: Floats) -> float:
    deviations = values - values.sum() / len(values)
    return float(deviations.dot(deviations))


def allowing_for_spikes(precision: Precision, batching: Batching) -> Precision:
    """With the variance that the clipped batches add to the mean, beyond their share of the fitted one."""
    spectrum, whole = precision.spectrum, batching.totals
    if spectrum is None or precision.batch_skew < TUNING.most_skew:
        return precision
    means = batching.cells.deviations(whole)
    clipped = _clipped(means)
    share = _squared_deviations(clipped) / (_squared_deviations(means) + 1e-300)
    if not 0 < share < TUNING.beneath_spikes:
        return precision
    beneath = Precision.of(batching, clipped, whole.population_std)
    of_spikes, of_rest = (1 - share) * precision.stderr**2, beneath.stderr**2
    if (variance := of_spikes + of_rest) <= precision.stderr**2:
        return precision
    df = 1 / ((of_spikes / variance) ** 2 / precision.df + (of_rest / variance) ** 2 / beneath.df)
    shortfall = beneath.shortfall
    is_slow = shortfall >= TUNING.hidden_shortfall and of_rest > TUNING.hidden_share * variance
    widened = replace(precision, stderr=math.sqrt(variance), df=min(df, precision.df))
    return replace(widened, hidden_shortfall=shortfall) if is_slow else widened
