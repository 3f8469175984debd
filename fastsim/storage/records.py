"""The names under which classes are saved. They belong to the format, so a class itself can be renamed."""

import dataclasses
import weakref
from collections.abc import Callable
from typing import Any, TypeVar, overload

Class = TypeVar("Class", bound=type)

_SEPARATOR = ":"  # between a user's module and the name; fastsim's own names have neither


class UnknownName(LookupError):
    """Saved state names a class that this process has not defined."""


class Registry:
    """fastsim's classes have bare names. A user's go under their module, so neither can replace the other."""

    def __init__(self) -> None:
        self.classes: dict[str, type] = {}
        self._names: weakref.WeakKeyDictionary[type, str] = weakref.WeakKeyDictionary()

    def add(self, cls: type, name: str) -> None:
        if cls.__module__.partition(".")[0] != "fastsim":
            name = f"{cls.__module__}{_SEPARATOR}{name}"
        self.classes[name] = cls  # a notebook's cell that is run again replaces its own class
        self._names[cls] = name

    def name_of(self, cls: type) -> str | None:
        return self._names.get(cls)

    def find(self, name: str, fits: Callable[[type], bool]) -> type:
        """The class of this name, or else the user's only one that `fits` and differs by its module alone.

        A script's classes change their module when it is imported, and early files name no module.
        """
        named = self.classes.get(name)
        if named is not None and fits(named):
            return named
        ending = _SEPARATOR + name.rpartition(_SEPARATOR)[2]
        namesakes = [cls for known, cls in self.classes.items() if known.endswith(ending) and fits(cls)]
        if len(namesakes) == 1:
            return namesakes[0]
        raise UnknownName(name)


RECORDS = Registry()


@overload
def storable(name: str, /) -> Callable[[Class], Class]: ...
@overload
def storable(record: Class, /) -> Class: ...
def storable(given: Any, /) -> Any:
    """Allow a dataclass in saved state, as `@storable("Name")`, or under its own name as `@storable`.

    That name and the names of its fields become part of the format.
    """

    def register(record: Class) -> Class:
        if not dataclasses.is_dataclass(record):
            raise ValueError(f"{record.__name__} must be a dataclass. Put @storable above @dataclass.")
        RECORDS.add(record, given if isinstance(given, str) else record.__name__)
        return record

    return register if isinstance(given, str) else register(given)


def is_storable(value: object) -> bool:
    return RECORDS.name_of(type(value)) is not None


def restored_record(name: str, values: dict[str, Any]) -> Any:
    def fits(record: Any) -> bool:
        return values.keys() <= {known.name for known in dataclasses.fields(record)}

    record: Any = RECORDS.find(name, fits)
    derived = [known.name for known in dataclasses.fields(record) if not known.init]
    restored = record(**{key: value for key, value in values.items() if key not in derived})
    for key in derived:
        object.__setattr__(restored, key, values[key])
    return restored
