"""Attributes that are computed once."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

Cached = TypeVar("Cached")


class cached(Generic[Cached]):
    """As functools.cached_property, without the lock that it takes in Python 3.11.

    That was a tenth of a short analysis.
    """

    def __init__(self, compute: Callable[[Any], Cached]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Cached:
        if instance is None:
            return cast(Cached, self)
        value = instance.__dict__[self._name] = self._compute(instance)
        return value
