"""Several tables as the runs, or the consecutive parts, of the same series."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..arguments.spelling import option
from ..results.left_out import LeftOut
from ..results.work import common_work
from .event_roles import with_roles
from .findings import RunLabel
from .roles import Roles, apply_to_separate_series
from .split import SplitTable
from .stated_settings import StatedSettings, differing_settings, name_under
from .table import About, Columns, Table, axis_label, check_count, quoted

Slot = tuple[int, str, int]  # a table, a series in it, and a run of that


class Chosen(NamedTuple):
    """A table under its roles, and the series of it that are wanted."""

    table: Table
    fixed_names: Sequence[str] | None = None  # None for all, which a pass may have to find

    @property
    def names(self) -> Sequence[str]:
        return list(self.table) if self.fixed_names is None else self.fixed_names


class SeriesLocation(NamedTuple):
    """Where one result's observations lie. Each of its runs is one slot, or several in a row."""

    runs: list[list[Slot]]
    labels: list[RunLabel]  # of each run, as far as a column gives them
    about: About
    names: list[str]  # of each run, for messages
    end_times: list[float | None]  # of each run
    label: str  # its name and unit
    homes: list[tuple[int, str]]  # each table that holds some of it, with its name there

    def is_one_row_each(self, lengths: Sequence[int]) -> bool:
        """Whether runs of these lengths are replications, each of which gave one value."""
        about = self.about
        has_several = sum(length > 0 for length in lengths) > 1
        return has_several and max(lengths) == 1 and not (about.timed or about.assumptions.runs_are_processes)


def _like_first(table: Columns, roles: Roles, first: Columns, leading: Roles) -> Roles:
    """The first table says which columns are series."""
    if len(roles.series or ()) == len(table) == len(first) == 1:  # as a .npy is: its name is that of its file
        return roles
    for name in leading.series or ():
        table.look_for(name)
        if name not in table:
            raise ValueError(table.missing(name))
    if others := [name for name in roles.series or () if name not in first]:
        cause = f"left out {quoted(others)} of {table.path}, which {first.path} does not have."
        table.note(LeftOut("series", "missing", cause, tuple(others)))
    return replace(roles, series=leading.series, row_findings=leading.row_findings)


def chosen_from(tables: Sequence[Table], given: Roles, concat: bool) -> list[Chosen]:
    chosen, first = [], None
    for table in tables:
        if not isinstance(table, Columns):
            apply_to_separate_series(table, given)
            names = list(table) if given.series is None else table.matching(given.series)
            check_count(
                table.path, len(names), "series", (f"Choose some, as with {option('columns', 'theta*')}.")
            )
            table.remarks += table.weighting_notes(names)
            chosen.append(Chosen(table, names))
            continue
        table, roles = with_roles(table, given, first is None)
        roles = roles if first is None else _like_first(table, roles, *first)
        first = first or (table, roles)
        if len(roles.series or ()) > 1:
            table.optional = set(roles.series or ()) - set(given.series or ())
        if roles.restarts is None:
            table.optional = {*table.optional, *roles.clocks}
        if roles.timing.clock and not (given.timing.clock or given.timing.cuts):
            table.optional = {*table.optional, roles.timing.clock}
        chosen.append(Chosen(SplitTable(table, roles)))
    splits = splits_among(chosen)
    for split in splits[:1] if concat else splits:
        split.join(splits[1:] if concat else ())
    return chosen


def _labelled_runs(table: Table, name: str) -> Iterable[tuple[RunLabel, int]]:
    if isinstance(table, SplitTable):
        return table.findings.runs[table.home(name)[1]].items()
    return (((), run) for run in range(table.about[name].runs))


def _run_name(tables: Sequence[Table], label: RunLabel, slots: Sequence[Slot]) -> str:
    index, name, run = slots[0]
    own = f"run {quoted(map(str, label))}" if label else f"run {run} (counting from 0)"
    if len(tables) == 1 or len(slots) > 1:
        return own
    return tables[index].path if tables[index].about[name].runs == 1 else f"{own} of {tables[index].path}"


_Home = tuple[int, str]  # a table, and a series in it


def _apart_by_settings(
    chosen: Sequence[Chosen], pooled: bool
) -> Iterator[tuple[str, StatedSettings, list[_Home]]]:
    """Each series of tables that state settings, with those that it is told apart by, and its homes."""
    by_name: dict[str, list[_Home]] = {}
    for i, each in enumerate(chosen):
        for own in each.names:
            by_name.setdefault(each.table.about[own].column or own, []).append((i, own))
    for name, homes in by_name.items():
        stated = [() if pooled else chosen[i].table.about[own].settings for i, own in homes]
        by_settings: dict[StatedSettings, list[_Home]] = {}
        for settings, home in zip(differing_settings(stated), homes, strict=True):
            by_settings.setdefault(settings, []).append(home)
        for settings, own_homes in by_settings.items():
            if settings:
                chosen[0].table.note(f"each setting of {quoted(dict(settings))} is reported apart.")
            yield name_under(name, settings), settings, own_homes


def _by_name(chosen: Sequence[Chosen]) -> Iterator[tuple[str, StatedSettings, list[_Home]]]:
    """Likewise for any other tables."""
    tables, names = [table for table, _ in chosen], [each.names for each in chosen]
    lone = all(len(table) == 1 and not table.ragged for table in tables)
    ragged = any(table.ragged for table in tables)
    for name in dict.fromkeys(itertools.chain(*names) if ragged else names[0]):
        if not (lone or ragged) and (lacking := [table for table in tables if name not in table]):
            raise ValueError(lacking[0].missing(name))
        yield (
            name,
            (),
            [(i, names[i][0] if lone else name) for i, t in enumerate(tables) if lone or name in t],
        )


def located(
    chosen: Sequence[Chosen], concat: bool, roles: Roles, end_time: float | None
) -> dict[str, SeriesLocation]:
    """To be paired, the runs of each series are put in the order of their labels."""
    tables, series, by_label = [table for table, _ in chosen], {}, roles.paired
    are_stated = any(about.settings for table in tables for about in table.about.values())
    found = _apart_by_settings(chosen, roles.restarts == "ignore") if are_stated else _by_name(chosen)
    for name, settings, homes in found:
        for i in sorted(set(range(len(tables))) - {i for i, _ in homes}) if not settings else ():
            cause = f'{tables[i].path} has no series "{name}", so the other files stand for it.'
            tables[i].note(LeftOut("runs", "missing", cause, (name,), 1))
        about = [tables[i].about[own] for i, own in homes]
        if settings:
            about[0] = replace(about[0], column=about[0].column or homes[0][1], group=settings)
        if len({(a.timed, a.unit) for a in about}) > 1:
            raise ValueError(f'The files differ in the unit or the weighting of "{name}".')
        if concat and about[0].assumptions.runs_are_processes:
            raise ValueError(
                f"{tables[0].path} holds benchmark processes, which {option('concat', True)} cannot join."
            )
        runs: dict[Hashable, tuple[RunLabel, list[Slot]]] = {}
        for i, own in homes:
            for label, run in _labelled_runs(tables[i], own):
                key = (label, 0 if label else run) if concat else (i, own, run)
                runs.setdefault(key, (label, []))[1].append((i, own, run))
        listed = sorted(runs.values(), key=lambda run: run[0]) if by_label else list(runs.values())
        outcomes = all(a.outcomes for a in about)
        last_slots = [slots[-1] for _, slots in listed]
        series[name] = SeriesLocation(
            [slots for _, slots in listed],
            [label for label, _ in listed],
            replace(about[0], outcomes=outcomes, work=common_work([a.work for a in about])),
            [_run_name(tables, *run) for run in listed],
            [tables[index].end_time(own, run, end_time) for index, own, run in last_slots],
            axis_label(name, about[0]),
            homes,
        )
    return series


def splits_among(chosen: Sequence[Chosen]) -> list[SplitTable]:
    return [table for table, _ in chosen if isinstance(table, SplitTable)]
