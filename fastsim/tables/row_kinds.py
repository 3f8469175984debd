"""What the rows of a table are, judged from the first of each group: a trace, or something else."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .distributions import a_distribution
from .findings import Group
from .names import CLOCK_NAME, EVENT_TIME_NAME, IDENTIFIER_NAME, REPLICATION_NAME, RUN_NAME, named, plain
from .row_sample import JUDGED_GROUPS, RowFinding, RowSample, row_sample, spread_sample
from .sweeps import one_for_each_name, one_for_each_setting
from .table import Columns
from .turns import several_series

# A series with a daily or weekly course has a fair mean.
_CALENDAR = re.compile(
    r"(\w+ )*(second|minute|hour|day|weekday|dow|week|month|season|year|shift)s?( of \w+)?"
)
_TIME = re.compile(r"\d+([-/.]\d+[-/.]|:)\d\d")  # or a date
FEWEST_CHANGES = 4  # in the first rows; a label with fewer may come in blocks that are too long to show there


# By group. If all the groups that were judged have one, None has it for any others.
RowFindings = dict[Group | None, RowFinding]


class Layering(NamedTuple):
    """The roles that say which rows are read together."""

    series: Sequence[str]
    group_by: Sequence[str]
    run_by: Sequence[str]
    where: Mapping[str, Sequence[str]]
    time: str | None
    weights: str | None
    clocks: Sequence[str]
    independent: bool  # by the user's word

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys([*self.group_by, *self.run_by, *self.where]))


def _groups(sample: RowSample, roles: Layering) -> Iterator[tuple[Group, RowSample]]:
    """The largest ones, each with the rows of its largest run."""
    keys = [*roles.group_by, *roles.run_by]
    if not roles.keys:
        yield (), sample
        return
    import polars as pl

    from .labels import equals

    kept = np.ones(sample.size, bool)
    for name, values in roles.where.items():
        kept &= np.any([equals(pl.Series(sample.texts[name]), value).to_numpy() for value in values], axis=0)
    labels = list(zip(*(sample.texts[name].tolist() for name in keys), strict=True)) or [()] * sample.size
    largest: dict[Group, Group] = {}
    for key, _ in Counter(label for label, keep in zip(labels, kept, strict=True) if keep).most_common():
        largest.setdefault(key[: len(roles.group_by)], key)
    for group, key in list(largest.items())[:JUDGED_GROUPS]:
        yield group, sample.of_rows(np.flatnonzero(kept & [label == key for label in labels]))


def _times(sample: RowSample) -> list[str]:
    return [name for name, cells in sample.texts.items() if _TIME.match(cells[0])]


def _not_labels(sample: RowSample, roles: Layering) -> set[str]:
    # A device may go by its "index", which is then no clock.
    clocks = {name for name in roles.clocks if plain(name) not in ("index", "idx", "id")}
    calendar = named(_CALENDAR, [*sample.numbers, *sample.texts])
    return {*clocks, *_times(sample), *calendar, *filter(None, [roles.time])}


def _judged(sample: RowSample, roles: Layering) -> RowFinding | None:
    names, not_labels = [*sample.numbers, *sample.texts], _not_labels(sample, roles)
    if roles.time is not None:  # the events of one signal may well take turns, but not at one time
        held = (sample.numbers | sample.texts).get(roles.time, ())
        return several_series(sample, roles.series, not_labels) if len(set(held)) <= len(held) / 1.5 else None
    counters = (CLOCK_NAME, IDENTIFIER_NAME, REPLICATION_NAME, RUN_NAME)
    not_settings = {*not_labels, *roles.clocks, *(name for kind in counters for name in named(kind, names))}
    is_stepped = bool(roles.clocks or _times(sample) or named(CLOCK_NAME, sample.texts))
    return (
        a_distribution(sample, {*not_labels, *roles.clocks}, roles.weights)
        or (None if is_stepped else one_for_each_setting(sample, not_settings))
        or several_series(sample, roles.series, not_labels)
        or (None if is_stepped or roles.independent else one_for_each_name(sample, not_settings))
    )


def _first_rows(table: Columns, roles: Layering) -> RowSample | None:
    """None if there is nothing to judge."""
    is_bare = len(table) + len(table.text_columns) - len(roles.keys) < 2
    if is_bare or table.declared.steps or table.declared.independent:
        return None
    return row_sample(table, roles.series, roles.keys)


def _by_group(
    sample: RowSample, roles: Layering, judge: Callable[[RowSample], RowFinding | None]
) -> RowFindings:
    with np.errstate(all="ignore"):
        judged = {group: judge(rows) for group, rows in _groups(sample, roles)}
    found: RowFindings = {group: own for group, own in judged.items() if own}
    if found and len(found) == len(judged):
        found[None] = next(iter(found.values()))
    return found


def row_findings(table: Columns, roles: Layering) -> RowFindings:
    sample = _first_rows(table, roles)
    return {} if sample is None else _by_group(sample, roles, lambda rows: _judged(rows, roles))


def findings_of_long_blocks(table: Columns, roles: Layering) -> RowFindings:
    """By the labels that barely change in the first rows. If there are any, this takes a pass."""
    if roles.time is not None or (first := _first_rows(table, roles)) is None:
        return {}
    columns = first.numbers | first.texts
    clocks = [*named(CLOCK_NAME, columns), *named(EVENT_TIME_NAME, columns)]
    labels = {name for name, own in columns.items() if np.count_nonzero(own[1:] != own[:-1]) < FEWEST_CHANGES}
    if not (labels := labels - {*roles.keys, *clocks, *_not_labels(first, roles)}):
        return {}
    numbers = [name for name in first.numbers if name in labels or name in roles.series]
    texts = [name for name in first.texts if name in labels or name in roles.keys]
    if (spread := spread_sample(table, numbers, texts)) is None:
        return {}
    return _by_group(spread, roles, lambda rows: several_series(rows, roles.series, columns.keys() - labels))
