"""Lengths of time, with or without a unit."""

import datetime
import re
from typing import Any, NamedTuple

from .checks import finite
from .spelling import option

SECONDS_IN = {
    "ns": 1e-9,
    "us": 1e-6,
    "\u00b5s": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "m": 60.0,
    "min": 60.0,
    "h": 3600.0,
}
SECONDS_IN |= {"d": 86400.0, "w": 604800.0}
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class Duration(NamedTuple):
    option: str  # that gave it
    amount: float
    is_seconds: bool  # else it is in the unit of what it is applied to

    def in_unit(self, seconds: float | None, column: str) -> float:
        """For a column whose unit lasts so many seconds, if that is known."""
        if not self.is_seconds:
            return self.amount
        if seconds is None:
            raise ValueError(
                f'The unit of "{column}" is not known, so give {option(self.option)} as a plain number in '
                "that unit."
            )
        return float(f"{self.amount / seconds:.15g}")


def duration(name: str, value: Any, positive: bool = False) -> Duration | None:
    """A number, a timedelta, or text such as "30s" or "1h30m"."""
    if value is None:
        return None
    if getattr(getattr(value, "dtype", None), "kind", None) == "m":
        value = value.astype("m8[us]").item()
    if isinstance(value, datetime.timedelta):
        found = Duration(name, value.total_seconds(), True)
    elif not isinstance(value, str):
        found = Duration(name, finite(option(name), value), False)
    elif re.fullmatch(NUMBER, value.strip()):
        found = Duration(name, finite(option(name), float(value)), False)
    else:
        parts = re.findall(r"([\d.]+) ?([^\d. ]+) ?", text := value.strip().removeprefix("-"))
        are_known = all(re.fullmatch(NUMBER, amount) and unit in SECONDS_IN for amount, unit in parts)
        if not (parts and are_known and "".join(map("".join, parts)) == text.replace(" ", "")):
            raise ValueError(
                f"{option(name)} must be a number, or a time such as 30s or 1h, not {value!r:.60}."
            )
        seconds = sum(float(amount) * SECONDS_IN[unit] for amount, unit in parts)
        found = Duration(name, seconds if text == value.strip() else -seconds, True)
    if positive and not found.amount > 0:
        raise ValueError(f"{option(name)} must be above 0, not {value}.")
    return found
