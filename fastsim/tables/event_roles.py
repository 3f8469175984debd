"""Whether the rows of a table are events on a clock, and the series that it then gains."""

from dataclasses import replace

from ..arguments.spelling import option
from .events import EventTable
from .load_tests import load_test_of
from .names import CLOCK_NAME, EVENT_TIME_NAME, named
from .roles import Roles, assigned
from .table import Columns, fits


def _event_table(table: Columns, given: Roles) -> tuple[EventTable | None, Roles]:
    """The clock is the one given, else the time if something is cut by it, else that of a load test."""
    test, timing = load_test_of(table), given.timing
    clock = timing.clock or (given.time if timing.cuts else None)
    is_plain_log = given.time is None and not (given.independent or timing.is_live)
    if clock is None and test and is_plain_log and test.clock not in (*given.taken, *(given.series or ())):
        clock = test.clock
    if clock is None and timing.cuts:
        names = [*table, *table.text_columns]
        likely = next(iter([*named(CLOCK_NAME, names), *named(EVENT_TIME_NAME, names)]), "NAME")
        raise ValueError(
            f"{option(timing.cuts.option)} needs the column with the time of each event, as in "
            f"{option('clock', likely)}."
        )
    if clock is None:
        return None, given
    roles = replace(given, timing=replace(timing, clock=clock))
    roles.check_names(table)
    try:
        return EventTable(table, roles.timing, given.time_format, test), roles
    except ValueError as error:
        if timing.clock or timing.cuts:
            raise
        table.note(f"there is no throughput. {error} Give {option('clock', clock)} with it.")
        return None, given


def with_roles(table: Columns, given: Roles, is_first: bool) -> tuple[Columns, Roles]:
    """The table as it is to be read, and its roles in full."""
    events, roles = _event_table(table, given)
    if events is None:
        return table, assigned(table, given, is_first)
    own = [] if given.time else list(filter(None, [events.throughput, events.failures]))
    if given.series is not None:
        roles = replace(roles, series=[name for name in given.series if name not in own])
        asked = [name for name in own if any(fits(pattern, name) for pattern in given.series)]
        own = list(dict.fromkeys([*own[: bool(given.timing.clock)], *asked]))
    roles = assigned(table, roles, is_first)
    if given.timing.clock is None and given.time is None and events.throughput in own:
        table.note(f'this is a load test, whose "{roles.timing.clock}" gives the throughput.')
    clocks = [events.throughput if name == roles.timing.clock else name for name in roles.clocks]
    return events, replace(roles, series=[*(roles.series or ()), *own], clocks=clocks)
