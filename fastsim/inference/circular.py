"""The circular mean of angles."""

from dataclasses import replace

from ..results.analysis import Analysis, with_caveat, with_note
from ..results.estimate import Caveat
from .findings import warnings_of

SPREAD_AROUND = 0.3  # the length of the mean unit vector, below which the angles have no clear direction


def circular_analysis(
    unwrapped: Analysis, linear: Analysis, centre: float, length: float, period: tuple[float, float]
) -> Analysis:
    """From the angles within half a turn of `centre`, and a `linear` series whose mean errs as that does.

    `length` is that of the mean unit vector.
    """
    ends = {name: getattr(linear.mean, name) + centre for name in ("value", "low", "high")}
    warnings = warnings_of([*linear.mean.warnings, *unwrapped.mean.warnings])
    mean = replace(linear.mean, **ends, method="circular", warnings=warnings)
    analysis = replace(unwrapped, mean=mean, ess=linear.ess)
    if length < SPREAD_AROUND:
        cause = "The angles are spread around the circle, so they have no clear mean direction."
        analysis = with_caveat(analysis, Caveat("no_direction", cause, "Look at their histogram."))
    note = (
        f"It wraps around from {period[1]:.4g} to {period[0]:.4g}, so its mean is the circular one. Other "
        "values are given within half a turn of that."
    )
    return with_note(analysis, note)
