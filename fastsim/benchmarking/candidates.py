"""How the candidates of `bench` are run: a timer for each, under the options that they share."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..arguments.durations import duration
from ..arguments.spelling import option
from ..arguments.types import TimeLength
from .commands import Command, command_line
from .timers import OUT, Timer, command_timer, function_timer, prepared, suite_timer

Candidate = Callable[[], object] | str | Sequence[str]


class Setup(NamedTuple):
    """How the candidates are run."""

    shell: bool = False
    prepare: Sequence[Candidate] = ()  # none, one for all, or one for each
    timeout: float | None = None
    ignore_failure: bool = False
    statistic: str = "median"


def seconds_in(timeout: TimeLength | None) -> float | None:
    found = duration("timeout", timeout, positive=True)
    return None if found is None else found.amount


def _preparation(given: Candidate, setup: Setup) -> Callable[[], object]:
    if callable(given):
        return given
    name = f"{option('prepare')} {given}"
    return functools.partial(Command(name, setup.timeout).seconds_of, command_line(name, given, setup.shell))


def timers_of(
    candidates: Mapping[str, Candidate], setup: Setup, folder: Path
) -> tuple[dict[str, Timer], dict[str, Command], bool]:
    """With the commands that are timed whole, and whether the candidates write suites."""
    lines = {
        name: command_line(name, given, setup.shell)
        for name, given in candidates.items()
        if not callable(given)
    }
    writers = [name for name, line in lines.items() if OUT in "".join(line)]
    if writers and len(writers) < len(candidates):
        raise ValueError(
            f'Only some candidates hold {OUT}, such as "{writers[0]}". Give it to all or to none.'
        )
    if len(writers) == 1:
        raise ValueError(f"{OUT} is for two commands or more. For one, give its file to fastsim analyze.")
    if len(setup.prepare) not in (0, 1, len(candidates)):
        raise ValueError(f"Give {option('prepare')} once, or for each of the {len(candidates)} commands.")
    if setup.timeout is not None and len(lines) < len(candidates):
        raise ValueError("A function cannot be ended, so timeout is for commands alone.")
    timers, commands = {}, {name: Command(name, setup.timeout, setup.ignore_failure) for name in lines}
    for number, (name, given) in enumerate(candidates.items()):
        if callable(given):
            timers[name] = function_timer(given)
        elif writers:
            timers[name] = suite_timer(commands[name], lines[name], folder / str(number + 1))
        else:
            timers[name] = command_timer(commands[name], lines[name])
        if setup.prepare:
            timers[name] = prepared(
                timers[name], _preparation(setup.prepare[number % len(setup.prepare)], setup)
            )
    return timers, commands, bool(writers)
