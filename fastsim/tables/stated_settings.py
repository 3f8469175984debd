"""Settings that a format states for its runs, such as Go's `goarch` or an `itervar` of OMNeT++."""

from collections.abc import Mapping, Sequence

from .names import CLOCK_NAME, EVENT_TIME_NAME, IDENTIFIER_NAME, REPLICATION_NAME, RUN_NAME, plain

StatedSettings = tuple[tuple[str, str], ...]  # each name with its value

_OF_ONE_RUN = (CLOCK_NAME, EVENT_TIME_NAME, IDENTIFIER_NAME, REPLICATION_NAME, RUN_NAME)


def settings_among(stated: Mapping[str, str]) -> StatedSettings:
    """Without such as a seed or a date, which tell one run of a setting from the next."""
    return tuple(
        (name, value)
        for name, value in stated.items()
        if not any(pattern.fullmatch(plain(name)) for pattern in _OF_ONE_RUN)
    )


def differing_settings(each: Sequence[StatedSettings]) -> list[StatedSettings]:
    """Those of each run in which two runs state different values."""
    runs = list(map(dict, each))
    names = dict.fromkeys(name for run in runs for name in run)
    varied = [name for name in names if len({run[name] for run in runs if name in run}) > 1]
    return [tuple((name, run.get(name, "")) for name in varied) for run in runs]


def name_under(name: str, settings: StatedSettings) -> str:
    return f"{name} [{', '.join(value for _, value in settings)}]" if settings else name
