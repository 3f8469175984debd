"""What the rows of a table are, judged from the first of each group: a trace, or something else."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .distributions import a_distribution
from .findings import Group
from .names import CLOCK_NAME, IDENTIFIER_NAME, REPLICATION_NAME, RUN_NAME, named, plain
from .row_sample import JUDGED_GROUPS, RowFinding, RowSample, row_sample
from .sweeps import one_for_each_name, one_for_each_setting
from .table import Columns
from .turns import several_series

# A series with a daily or weekly course has a fair mean.
_CALENDAR = re.compile(
    r"(\w+ )*(second|minute|hour|day|weekday|dow|week|month|season|year|shift)s?( of \w+)?"
)
_TIME = re.compile(r"\d+([-/.]\d+[-/.]|:)\d\d")  # or a date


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


def _groups(sample: RowSample, roles: Layering) -> Iterator[tuple[Group, RowSample]]:
    """The largest ones, each with the rows of its largest run."""
    keys = [*roles.group_by, *roles.run_by]
    if not (keys or roles.where):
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


def _judged(sample: RowSample, roles: Layering) -> RowFinding | None:
    names = [*sample.numbers, *sample.texts]
    # A device may go by its "index", which is then no clock.
    clocks = {name for name in roles.clocks if plain(name) not in ("index", "idx", "id")}
    times = [name for name, cells in sample.texts.items() if _TIME.match(cells[0])]
    not_labels = {*clocks, *times, *named(_CALENDAR, names), *filter(None, [roles.time])}
    if roles.time is not None:  # the events of one signal may well take turns, but not at one time
        held = (sample.numbers | sample.texts).get(roles.time, ())
        return several_series(sample, roles.series, not_labels) if len(set(held)) <= len(held) / 1.5 else None
    counters = (CLOCK_NAME, IDENTIFIER_NAME, REPLICATION_NAME, RUN_NAME)
    not_settings = {*not_labels, *roles.clocks, *(name for kind in counters for name in named(kind, names))}
    is_stepped = bool(roles.clocks or times or named(CLOCK_NAME, sample.texts))
    return (
        a_distribution(sample, {*not_labels, *roles.clocks}, roles.weights)
        or (None if is_stepped else one_for_each_setting(sample, not_settings))
        or several_series(sample, roles.series, not_labels)
        or (None if is_stepped or roles.independent else one_for_each_name(sample, not_settings))
    )


def row_findings(table: Columns, roles: Layering) -> dict[Group | None, RowFinding]:
    """By group. If all the groups that were judged have one, None has it for any others."""
    keys = list(dict.fromkeys([*roles.group_by, *roles.run_by, *roles.where]))
    if (
        len(table) + len(table.text_columns) - len(keys) < 2
        or table.declared.steps
        or table.declared.independent
    ):
        return {}
    if (sample := row_sample(table, roles.series, keys)) is None:
        return {}
    with np.errstate(all="ignore"):
        judged = {group: _judged(rows, roles) for group, rows in _groups(sample, roles)}
    found: dict[Group | None, RowFinding] = {group: own for group, own in judged.items() if own}
    if found and len(found) == len(judged):
        found[None] = next(iter(found.values()))
    return found
