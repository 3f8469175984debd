"""Checks of options. Each returns the value in a plain type, or names the argument and what is valid."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple, get_args


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def finite(name: str, value: Any) -> float:
    if not _is_number(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not (_is_number(value) and value > 0):
        raise ValueError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    if not (_is_number(value) and value >= 0):
        raise ValueError(f"{name} must be a number of 0 or more, not {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must lie strictly between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def count(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    whole = whole or (isinstance(value, float) and value.is_integer())  # such as 1e5
    if not (whole and least <= value <= (math.inf if most is None else most)):
        valid = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise ValueError(f"{name} must be a whole number {valid}, not {value!r}.")
    return int(value)


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, valid))}, not {value!r}.")
    return value


def literal(name: str, value: Any, kind: Any) -> str:
    """One of the choices of the Literal type `kind`."""
    return choice(name, value, get_args(kind))


def several(value: Any) -> tuple[Any, ...]:
    """An option that takes one value or many."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def probabilities(name: str, values: Any) -> tuple[float, ...]:
    return tuple(dict.fromkeys(probability(name, p) for p in several(values)))


def thresholds(values: Any) -> tuple[float, ...]:
    return tuple(dict.fromkeys(finite("thresholds", c) for c in several(values)))


def warmup(value: Any) -> int | None:
    """None for "auto"."""
    automatic = isinstance(value, str) and value == "auto"
    return None if automatic else count('warmup, unless "auto",', value)


class Target(NamedTuple):
    """A precision to reach. The one of the two that was not asked for is 0."""

    absolute: float
    relative: float

    def half_width(self, value: float) -> float:
        """What it asks of an estimate with this value."""
        return self.absolute or self.relative * abs(value)


def precision(half_width: Any, relative_precision: Any) -> Target:
    if (half_width is None) == (relative_precision is None):
        raise ValueError("Give either half_width or relative_precision.")
    if half_width is None:
        return Target(0.0, positive("relative_precision", relative_precision))
    return Target(positive("half_width", half_width), 0.0)
