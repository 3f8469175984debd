"""Warnings about how work was run. What concerns an interval is a Caveat of its Estimate."""

import inspect
import warnings


def warn_user(message: str) -> None:
    """As a UserWarning that points at the line which called fastsim."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("fastsim", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
