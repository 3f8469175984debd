"""The role of each column: as the user gives it, or as its name and first rows leave no doubt about."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import arguments
from ..arguments.spelling import option
from ..arguments.types import Labels, Restarts
from ..inputs.sources import Piece
from ..results.estimate import Caveat
from .clocks import is_clock, is_loose
from .findings import Group
from .names import (
    CLOCK_NAME,
    CODE_NAME,
    EVENT_TIME_NAME,
    GROUP_NAME,
    IDENTIFIER_NAME,
    METRIC_NAME,
    PERHAPS_CLOCK_NAME,
    PERHAPS_METRIC_NAME,
    REPLICATION_NAME,
    RUN_NAME,
    VALUE_NAME,
    WEIGHT_NAME,
    named,
    plain,
)
from .row_kinds import Layering, row_findings
from .row_sample import RowFinding
from .table import Block, Columns, Table, check_count, quoted
from .timing import Timing

MOST_WATCHED = 2  # clocks; each costs the parsing of a column
MOST_PEEKED = 200_000  # rows that must all differ in their run, for a table to have one row for each


@dataclass(frozen=True)
class Roles:
    series: Sequence[str] | None = None  # None for all that have no other role
    run_by: Sequence[str] | None = None  # None to look for such a column
    group_by: Sequence[str] = ()
    time: str | None = None
    time_format: str | None = None
    weights: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    independent: bool = False
    paired: bool = False  # whether replications keep their labels, to be matched with those of another table
    restarts: Restarts | None = None  # what to do where a clock runs back; None to say so
    labels: Labels | None = None  # what those of groups and filters mark, with a time; None to judge that
    warmup_time: float | None = None  # spells count from here
    timing: Timing = field(default_factory=Timing)
    clocks: Sequence[str] = ()  # they are followed along each run
    mixing: Sequence[str] = ()  # columns that are named like groups, but split nothing
    row_findings: Mapping[Group | None, RowFinding] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.time_format is not None and self.time is None and self.timing.clock is None:
            raise ValueError(f"{option('time_format')} needs the time column, or the clock.")
        if self.time is not None and self.weights is not None:
            raise ValueError(
                "Give time or weights, not both: time already weights each value by how long it holds."
            )
        if self.restarts is not None:
            arguments.literal("restarts", self.restarts, Restarts)
        if self.labels is not None:
            arguments.literal("labels", self.labels, Labels)
        if both := set(self.run_by or ()) & set(self.group_by):
            raise ValueError(
                f"{quoted(both)} cannot name both runs, which are pooled, and groups, which are not."
            )

    def layering(self, series: Sequence[str], clocks: Sequence[str], independent: bool) -> Layering:
        run_by = self.run_by or ()
        return Layering(
            series, self.group_by, run_by, self.where, self.time, self.weights, clocks, independent
        )

    def row_caveat(self, column: str, group: Group) -> Caveat | None:
        found = self.row_findings.get(group) or self.row_findings.get(None)
        return found.caveat if found and (found.series is None or column in found.series) else None

    @property
    def keys(self) -> list[str]:
        """The columns whose labels split or filter the rows."""
        return list(dict.fromkeys([*self.group_by, *(self.run_by or ()), *self.where]))

    @property
    def taken(self) -> list[str]:
        return [
            *self.keys,
            *(name for name in (self.time, self.weights, self.timing.clock) if name is not None),
        ]

    def check_names(self, table: Columns) -> None:
        for name in self.taken:
            table.look_for(name)
            if name not in table and (name == self.weights or name not in table.text_columns):
                raise ValueError(table.missing(name))


def checked_where(where: Mapping[str, object] | None) -> dict[str, list[str]]:
    if not isinstance(where, Mapping | None):
        raise ValueError(f"where must map columns to values, such as {{'label': 'Login'}}, not be {where!r}.")
    return {name: list(map(str, arguments.several(values))) for name, values in (where or {}).items()}


def are_whole(piece: Piece | None) -> bool:
    if piece is None:
        return False
    values = piece.values[np.isfinite(piece.values)]
    return len(values) > 0 and not np.any(values % 1)


def _label_count(block: Block, names: Sequence[str]) -> int:
    from .labels import coded_together  # it needs Polars, which a plain array does not

    return len(coded_together([block.raw[name] for name in names])[0][0]) if len(block) else 0


class _Assignment:
    """Each step may add to `roles`, and says in the table's notes what it did."""

    def __init__(self, table: Columns, given: Roles) -> None:
        given.check_names(table)
        self.table, self.roles = table, given
        self.chosen = None if given.series is None else table.matching(given.series)
        self.by_name = set(given.series or ())
        self.replication_labels: Sequence[str] = ()

    def free(self, pattern: re.Pattern[str], among: Iterable[str]) -> list[str]:
        """The columns with such a name that have no role yet."""
        taken = {*self.roles.taken, *self.by_name, *self.table.declared.not_series}
        return [name for name in named(pattern, among) if name not in taken]

    def labelling(self, *patterns: re.Pattern[str]) -> list[str]:
        """The free columns with such a name that hold text or whole numbers."""
        table = self.table
        numeric = (
            [name for pattern in patterns for name in self.free(pattern, table)] if len(table) > 1 else []
        )
        sample = table.sample(numeric).numbers if numeric else {}
        whole = [name for name in numeric if are_whole(sample.get(name))]
        return whole + [name for pattern in patterns for name in self.free(pattern, table.text_columns)]

    def split_metrics(self) -> None:
        table, roles = self.table, self.roles
        values = named(VALUE_NAME, table)
        keys = [name for name in named(METRIC_NAME, table.text_columns) if name not in self.by_name]
        if values and not keys:
            for name in named(PERHAPS_METRIC_NAME, table.text_columns):
                sample = table.sample((), [name])
                if 2 * _label_count(sample, [name]) <= len(sample):  # else it names each row
                    keys.append(name)
        if not keys:
            return
        key = min(keys, key=lambda name: plain(name) == "name")
        if self.chosen is None and values:
            self.chosen = values
        if key not in (*roles.group_by, *(roles.run_by or ())) and len(roles.where.get(key, ())) != 1:
            self.roles = replace(roles, group_by=[key, *roles.group_by])
            table.note(f'"{key}" names the metric of each row, so each metric is a series of its own.')

    def find_runs(self) -> None:
        table = self.table
        if self.roles.run_by is not None:
            return
        self.roles = replace(self.roles, run_by=())
        if not (found := self.labelling(REPLICATION_NAME, RUN_NAME)):
            return
        sample = table.sample((), found)
        # Another may count the steps within it.
        name = min(found, key=lambda name: _label_count(sample, [name]))
        if not self._one_row_each([name]):
            self.roles = replace(self.roles, run_by=[name])
            table.note(
                f'"{name}" names the run of each row, so its runs are pooled. For one long run, give '
                f"{option('run_by', ())}."
            )
        elif (self.roles.independent or named(REPLICATION_NAME, [name])) and self.roles.time is None:
            self.roles = replace(self.roles, run_by=[name])

    def _one_row_each(self, run_by: Sequence[str]) -> bool:
        from .labels import coded_together

        keys = list(dict.fromkeys([*self.roles.keys, *run_by]))
        sample = self.table.sample((), keys)
        if _label_count(sample, keys) < max(len(sample), 2):
            return False
        seen, rows = set[tuple[str, ...]](), 0
        for block in self.table.blocks((), keys):
            head = block.head(MOST_PEEKED - rows)
            seen.update(
                zip(
                    *(column.to_list() for column in coded_together([head.raw[key] for key in keys])[0]),
                    strict=True,
                )
            )
            rows += len(head)
            if len(seen) < rows or rows >= MOST_PEEKED:
                break
        return len(seen) == rows

    def find_replications(self) -> None:
        """Runs of one row each are replications."""
        roles = self.roles
        if not roles.run_by or roles.time is not None or not self._one_row_each(roles.run_by):
            return
        if not roles.independent:
            self.table.note(
                f"{quoted(roles.run_by)} has one row for each run, so the rows are taken as with "
                f"{option('independent', True)}."
            )
        self.replication_labels = roles.run_by
        self.roles = replace(roles, independent=True, run_by=roles.run_by if roles.paired else ())

    def find_clocks(self) -> list[str]:
        table, roles = self.table, self.roles
        patterns = (CLOCK_NAME, EVENT_TIME_NAME, PERHAPS_CLOCK_NAME, IDENTIFIER_NAME, RUN_NAME)
        suspects = list(dict.fromkeys(name for pattern in patterns for name in self.free(pattern, table)))
        first = next(iter(table))
        if first.isdecimal() and first not in (*roles.taken, *self.by_name):
            suspects.append(first)
        if len(table) < 2 or not suspects:
            return []
        sample = table.sample(suspects, roles.keys)
        runs: list[Any] = [slice(None)]
        # The run with most rows; interleaved runs may have too few, but rise together.
        if roles.keys and len(sample):
            from .labels import coded_together

            codes = coded_together([sample.raw[name] for name in roles.keys])[1]
            runs.append(codes == np.bincount(codes).argmax())
        return [
            name
            for name, piece in sample.numbers.items()
            if any(is_clock(name, name == first, piece.values[rows]) for rows in runs)
        ]

    def choose_series(self, clocks: Sequence[str]) -> list[str]:
        table, used = (
            self.table,
            {*self.roles.taken, *self.replication_labels, *self.table.declared.not_series},
        )
        if self.chosen is not None:
            return [name for name in self.chosen if name in self.by_name or name not in used]
        series = [name for name in table if name not in used]
        identifiers = self.labelling(IDENTIFIER_NAME, REPLICATION_NAME, RUN_NAME, GROUP_NAME)
        for kind, dropped in (
            ("an index or a clock", set(clocks)),
            ("an identifier", set(identifiers)),
            ("empty at first", set(table.empty_columns)),
        ):
            if (unwanted := [name for name in series if name in dropped]) and len(unwanted) < len(series):
                series = [name for name in series if name not in dropped]
                how = f"To analyse one, give {option('columns', unwanted[0])}."
                table.leave_out_columns(unwanted, f"as {kind}. {how}")
        if text := [name for name in table.text_columns if name not in used]:
            table.leave_out_columns(text, "as text.")
        return series

    def judge_rows(self, series: list[str], clocks: Sequence[str], independent: bool) -> list[str]:
        """Returns the series without any that turn out to be settings."""
        found = row_findings(self.table, self.roles.layering(series, clocks, independent))
        self.roles = replace(self.roles, row_findings=found)
        named_settings = found[None].settings if None in found else ()
        settings = [name for name in series if name in named_settings and name not in self.by_name]
        if not settings or len(settings) == len(series):
            return series
        self.table.leave_out_columns(settings, "as settings.")
        return [name for name in series if name not in settings]

    def note_unused_weight(self) -> None:
        if self.roles.weights is not None or not (names := self.free(WEIGHT_NAME, self.table)):
            return
        name = names[0]
        how = (
            "give their exponentials as weights"
            if "log" in plain(name)
            else (f"give {option('weights', name)}")
        )
        self.table.note(
            f'"{name}" is named like a weight, but every row counts alike. If it holds weights, {how}.'
        )

    def note_averaged_code(self, series: Sequence[str]) -> None:
        if codes := [name for name in self.labelling(CODE_NAME) if name in series]:
            self.table.note(
                f'"{codes[0]}" is named like a code, whose mean says little. To keep its values apart, '
                f"give {option('group_by', codes[0])}."
            )


def with_declared(table: Columns, given: Roles) -> Roles:
    """With what the format says of its columns. Only run_by can pool what it would keep apart."""
    declared = table.declared
    apart = [name for name in declared.group_by if name not in (given.run_by or ())]
    run_by = given.run_by
    if run_by is None and declared.run_by is not None:
        run_by = [name for name in declared.run_by if name not in given.group_by]
    return replace(
        given,
        group_by=list(dict.fromkeys([*apart, *given.group_by])),
        run_by=run_by,
        independent=given.independent or declared.independent,
    )


def assigned(table: Columns, given: Roles, is_first: bool = True) -> Roles:
    """The roles in full. The table's notes say what was inferred.

    The first of several tables shows what the rows of all are.
    """
    step = _Assignment(table, with_declared(table, given))
    step.split_metrics()
    step.find_runs()
    step.find_replications()
    clocks, of_events = step.find_clocks(), given.timing.clock
    series = step.choose_series(clocks)
    if is_first and series and given.restarts != "ignore":
        series = step.judge_rows(series, [*clocks, *filter(None, [of_events])], given.independent)
    roles = step.roles
    if not series and of_events is None:
        raise ValueError(f"{table.path} has no numeric column besides {quoted(table)}.")
    check_count(table.path, len(series), "series", (f"Choose some, as with {option('columns', 'theta*')}."))
    if len(table) > 1:
        step.note_unused_weight()
        step.note_averaged_code(series)
    if of_events is not None:  # the table of events will have it as a column of numbers
        clocks = [of_events]
    if roles.time is not None:
        clocks = (
            [roles.time] if roles.restarts in ("runs", "drop") else []
        )  # a fall in time is an error anyway
    if roles.restarts in ("runs", "drop") and not clocks:
        raise ValueError(f"{table.path} has no clock or index, so restarts does not apply to it.")
    watched = (
        ()
        if roles.restarts == "ignore" or (roles.independent and not roles.run_by)
        else sorted(clocks, key=is_loose)[:MOST_WATCHED]
    )
    mixing = [] if roles.restarts == "ignore" else step.labelling(GROUP_NAME)
    return replace(roles, series=series, clocks=watched, mixing=mixing)


def apply_to_separate_series(table: Table, roles: Roles) -> None:
    if roles.keys or roles.weights is not None or roles.restarts not in (None, "ignore"):
        raise ValueError(
            f"{table.path} holds separate series, so runs, groups, weights, where and restarts do not apply "
            "to it."
        )
    if given := roles.timing.clock or roles.timing.cuts:
        name = "clock" if isinstance(given, str) else given.option
        raise ValueError(f"{table.path} holds separate series, so {option(name)} does not apply to it.")
    if roles.time is not None:
        table.weigh_by(roles.time)
