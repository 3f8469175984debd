"""How a message names an option: as a keyword of Python, or as a flag of the command."""

import contextlib
import functools
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, TypeVar

Returned = TypeVar("Returned")

_as_flags = ContextVar("as_flags", default=False)
_FLAGS = {"columns": "column"}  # those that differ by more than their hyphens


def _plain(value: object) -> str:
    return f"{value:,}" if type(value) is int else str(value)


def _keyword_value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f'"{key}": {_keyword_value(item)}' for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(_keyword_value, value)) + ")"
    if isinstance(value, str):
        return f'r"{value}"' if "\\" in value else f'"{value}"'
    return _plain(value)


def _flag_value(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_flag_value(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return ",".join(map(_flag_value, value))
    return "true" if value is True else _plain(value)


def option(name: str, value: object = None) -> str:
    """Such as run_by="day", or within `as_flags` --run-by day. Without a value, the name alone."""
    if not _as_flags.get():
        return name if value is None else f"{name}={_keyword_value(value)}"
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    return flag if value is None or value is True else f"{flag} {shlex.quote(_flag_value(value))}"


@contextlib.contextmanager
def as_flags() -> Iterator[None]:
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)


def _call_as_flags(work: Callable[[Any], Returned], job: Any) -> Returned:
    with as_flags():
        return work(job)


def spelling_alike(work: Callable[[Any], Returned]) -> Callable[[Any], Returned]:
    """`work`, for another thread or process, whose messages are to name options as those here do."""
    return functools.partial(_call_as_flags, work) if _as_flags.get() else work
