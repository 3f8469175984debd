"""Checks of the parameters of models and distributions."""

from collections.abc import Callable
from typing import Any

from .. import arguments

Check = Callable[[str, Any], Any]


class CheckedFields:
    """The base of a frozen dataclass whose fields are checked."""

    def _check(self, **checks: Check) -> None:
        """Replace each named field by its checked, plain value."""
        for name, check in checks.items():
            object.__setattr__(self, name, check(name, getattr(self, name)))


def span(name: str, value: Any) -> float:
    """A time or a rate, within the range where sums of its squares fit in float64."""
    if not 1e-100 <= (number := arguments.positive(name, value)) <= 1e100:
        raise ValueError(f"{name} must lie between 1e-100 and 1e100, not {value!r}. Change the unit of time.")
    return number


def chance(name: str, value: Any) -> float:
    if not 0 <= (number := arguments.finite(name, value)) <= 1:
        raise ValueError(f"{name} must be a probability from 0 to 1, not {value!r}.")
    return number


def whole(least: int, most: int) -> Check:
    return lambda name, value: arguments.count(name, value, least, most)


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)
