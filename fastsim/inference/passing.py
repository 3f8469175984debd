"""The type of a computation that may have to wait for the observations."""

from collections.abc import Generator
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
Passes = Generator[Any, None, Outcome]  # it yields whenever it needs one more pass over the observations
