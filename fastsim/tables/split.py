"""A table's columns under their roles: filtered, split into groups and runs, and weighted."""

import collections
import functools
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..inputs.chunks import VALUES, Rows
from ..inputs.sources import Array, Piece
from ..results.estimate import Caveat
from ..runtime.threads import Mapper
from .clocks import LOOSE_ROWS, STRICT_ROWS, ClockTrack, is_loose
from .findings import MOST_LABELS_SHOWN, Findings, Group, RunLabel
from .roles import Roles
from .spells import SpellClocks, judged_series, spells_note, what_labels_mark
from .table import Advance, Block, Columns, Part, Table, check_count, check_runs, distinct, quoted

if TYPE_CHECKING:
    from .timestamps import Stamps


class _RunRows(NamedTuple):
    """Consecutive rows of one run."""

    group: Group
    run: RunLabel
    columns: dict[str, Piece]


class SplitTable(Table):
    """A group's series is named "column [group]". With groups or runs, the series are known after a pass."""

    def __init__(self, table: Columns, roles: Roles) -> None:
        roles.check_names(table)
        super().__init__(table.origin, {})
        self.table, self.roles, self.columns = table, roles, list(roles.series or ())
        self.remarks, self.text_columns = table.remarks, table.text_columns
        self.ragged, self.nameless = bool(roles.group_by), table.nameless and not roles.group_by
        self.splits_at_restarts = roles.restarts in ("runs", "drop")
        self.keyed = bool(roles.keys) or self.splits_at_restarts
        self.rows, self.reads_alike = table.rows, table.reads_alike
        self.in_place = table.in_place and not self.keyed
        self.findings, self.known = Findings(), False  # `known` once a pass has met every row
        self.highest: dict[tuple[Group, RunLabel], float] = {}  # of each run's clock; joined files share it
        self._is_section = False
        self.stamps: Stamps | None = None  # for a time that is no plain number; joined files share it
        if roles.time is not None and (roles.time not in table or roles.time_format is not None):
            from .timestamps import stamps_suiting  # it needs Polars

            self.stamps = stamps_suiting(
                table.sample((), [roles.time]).raw.get(roles.time), roles.time_format
            )
        self._unclear_labels: Caveat | None = None
        self._clocks: dict[RunLabel, SpellClocks] | None = None  # of spells, after the latest pass
        self._continued: SplitTable | None = None  # the file before it, of those that are joined
        self._last_joined = self
        self._names: dict[tuple[str, Group], str] = {}
        self._homes: dict[str, tuple[str, Group]] = {}
        if not self.keyed:
            self.findings.number((), ())
            self._describe()

    def join(self, later: Sequence["SplitTable"]) -> None:
        """Before any pass. These continue its rows, if any do, and one judgement of the labels serves all."""
        parts = [self, *later]
        for previous, part in itertools.pairwise(parts):
            part.highest, part._continued = previous.highest, previous  # noqa: SLF001
            part.stamps = part.stamps and (previous.stamps or part.stamps)
        blocks = (block for part in parts for block in part.timed_blocks())
        labels, warning = what_labels_mark(blocks, self.roles)
        if labels == "spells" and self.roles.labels is None:
            self.note(spells_note(self.roles))
        for part in parts:
            part._unclear_labels, part._last_joined = warning, parts[-1]  # noqa: SLF001
            part._clocks = {} if labels == "spells" and self.roles.keys else None  # noqa: SLF001

    def timed_blocks(self) -> Iterator[tuple[Block, Piece]]:
        """The labels and a few series, with the times."""
        numeric, raw, time = judged_series(self.roles), self.roles.keys, self.roles.time
        assert time is not None
        (raw if self.stamps else numeric).append(time)
        for block in self.table.blocks(numeric, list(dict.fromkeys(raw))):
            yield block, self.stamps.seconds(block.raw[time]) if self.stamps else block.numbers[time]

    def _labels(self, group: Group) -> dict[str, str]:
        return dict(zip(self.roles.group_by, group, strict=True))

    def _name(self, column: str, group: Group) -> str:
        if (column, group) not in self._names:
            labels = self.table.shown_labels(column, self._labels(group))
            if self.table.about_in(column, self._labels(group)) is None:  # it must not take another's name
                labels = list(group)
            name = distinct(f"{column} [{', '.join(labels)}]" if labels else column, self._homes)
            self._names[column, group], self._homes[name] = name, (column, group)
        return self._names[column, group]

    def _describe(self) -> None:
        roles, self.about = self.roles, {}
        for column in self.columns:
            for group, runs in self.findings.runs.items():
                about = self.table.about_in(column, labels := self._labels(group))
                if about is None or ((stage := self._stage(group)) and column not in stage[0]):
                    continue
                about = replace(about, runs=len(runs), timed=roles.time is not None)
                if group:
                    about = replace(about, column=column, group=tuple(labels.items()))
                self.about[self._name(column, group)] = about

    def _stage(self, group: Group) -> tuple[Collection[str], Caveat | None] | None:
        declared, labels = self.table.declared, self._labels(group)
        if declared.stages is None or not declared.group_by:
            return None
        return declared.stages.get(labels.get(declared.group_by[0], ""))

    def warning_for(self, name: str, end_time: float | None) -> Caveat | None:
        stage = self._stage(self._homes[name][1])
        return self._unclear_labels if stage is None else stage[1]

    def end_time(self, name: str, run: int, given: float | None) -> float | None:
        end = given if given is None or self.stamps is None else self.stamps.on_own_clock(given)
        if (clocks := self._last_joined._clocks) is None:  # noqa: SLF001
            return end
        group = self._homes[name][1]
        return clocks[list(self.findings.runs[group])[run]].end(group, end)

    def home(self, name: str) -> tuple[str, Group]:
        """The column and the group of a series."""
        return self._homes[name]

    def missing(self, name: str) -> str:
        return (
            super().missing(name) if self.roles.group_by or name in self.table else self.table.missing(name)
        )

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        if self.splits_at_restarts or self._clocks is not None:  # a row then depends on all before it
            return ()
        return [
            self.copy_as_section(
                table=section,
                remarks=section.remarks,
                _is_section=True,
                findings=Findings(self.findings.runs),
            )
            for section in self.table.sections(mapper)
        ]

    def survey(self, mapper: Mapper | None = None, omit: bool = False) -> None:
        """A pass that finds the groups and runs, and follows the clocks.

        On workers it also finds the damaged optional columns, since later passes cannot give one up.
        """
        if mapper is None:
            collections.deque(self.all_parts((), None), maxlen=0)
            return
        if self.keyed or self.roles.clocks or self.roles.mixing or self.table.optional:
            for findings, failed in mapper(functools.partial(_surveyed, omit), self.sections(mapper)):
                self.findings.extend(findings)
                self.table.failed = failed | self.table.failed
        self._finish()

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        wanted = set(names)
        columns = list(dict.fromkeys(self._homes[name][0] for name in names))
        return (part for part in self.all_parts(columns, advance) if part.name in wanted)

    def all_parts(self, columns: Sequence[str], advance: Advance | None) -> Iterator[Part]:
        """Those of every group of these columns."""
        roles, table = self.roles, self.table
        bare = not self.keyed and (roles.time, roles.weights, table.event_clock) == (None, None, None)
        if bare and (table.columnar or self.known or not (roles.clocks or roles.mixing)):
            parts = table.parts(columns, advance) if columns else iter(())
            first = list(itertools.islice(parts, 1))  # so that the next are read meanwhile
            if not self.known:  # one by one, since such columns may differ in length
                for clock in roles.clocks:
                    collections.deque(self._runs((), [clock], (), None), maxlen=0)
                for name in roles.mixing:
                    collections.deque(self._runs([], (), [name], None), maxlen=0)
                self._finish()
            yield from itertools.chain(first, parts)
            return
        for slab in [columns] if self.splits_at_restarts or not columns else table.slabs(columns):
            first_pass = not self.known or self.splits_at_restarts
            watched = (roles.clocks, roles.mixing) if first_pass else ((), ())
            for rows in itertools.chain.from_iterable(self._runs(slab, *watched, advance)):
                yield from self._parts_of(rows, slab)
            if first_pass:
                self._finish()

    def _parts_of(self, rows: _RunRows, columns: Sequence[str]) -> Iterator[Part]:
        group, run, pieces = rows
        number = self.findings.number(group, run)
        beside = [
            pieces[name] if columns and name is not None else None
            for name in (self.roles.time, self.roles.weights, self.table.event_clock)
        ]
        for column in columns:
            if column in pieces:  # else the table has given it up
                yield Part(self._name(column, group), number, pieces[column], *beside)

    def parts_by_block(self) -> Iterator[list[Part]]:
        """A first pass that may be left at any time. The series so far are known after each block."""
        for runs in self._runs(self.columns, self.roles.clocks, self.roles.mixing, None):
            parts = [part for rows in runs for part in self._parts_of(rows, self.columns)]
            self._describe()
            yield parts
        self._finish()

    def _finish(self) -> None:
        if self._is_section:
            self.known = True
            return
        runs, where = self.findings.runs, self.roles.where
        if where and not runs:
            wanted = " and ".join(f"{name} = {' or '.join(values)}" for name, values in where.items())
            found = (
                f'"{name}" holds {quoted(self.findings.labels.get(name, ()), MOST_LABELS_SHOWN)}.'
                for name in where
            )
            raise ValueError(f"{self.path}, no row has {wanted}. {' '.join(found)}")
        if any("\ufffd" in label for group in runs for label in group):
            raise ValueError(
                f"{self.path} has group names that are not in its encoding. Give its --encoding."
            )
        self._check_counts(self.findings.runs)
        self.known = True
        self._describe()

    def _check_counts(self, runs: Mapping[Group, Sized]) -> None:
        remedy = "Group by fewer values, or choose fewer columns."
        check_count(self.path, len(runs) * len(self.columns), "series in its groups", remedy)
        check_runs(self.path, sum(map(len, runs.values())))

    def _runs(
        self, columns: Sequence[str], clocks: Sequence[str], mixing: Sequence[str], advance: Advance | None
    ) -> Iterator[list[_RunRows]]:
        """Those of each block."""
        roles = self.roles
        numeric, raw = list(columns), [*roles.keys, *mixing]
        if self._clocks is not None:
            before = (self._continued and self._continued._clocks) or {}  # noqa: SLF001
            self._clocks = {run: clocks.copy() for run, clocks in before.items()}
        if (columns or self._clocks is not None) and roles.time is not None:
            (raw if self.stamps else numeric).append(roles.time)
        if columns:
            numeric += [name for name in (roles.weights, self.table.event_clock) if name is not None]
        counts: dict[tuple[Group, RunLabel], tuple[int, float]] = {}
        numeric = list(dict.fromkeys([*numeric, *(clocks if self.splits_at_restarts else ())]))
        loose = [clock for clock in clocks if is_loose(clock) or clock == self.table.event_clock]
        lasting = dict.fromkeys(clocks, STRICT_ROWS) | dict.fromkeys(loose, LOOSE_ROWS)
        watched = [clock for clock in clocks if clock not in numeric]
        for block in self.table.blocks_with_clocks(numeric, watched, list(dict.fromkeys(raw)), advance):
            pieces, runs = dict(block.numbers), []
            if self.stamps and roles.time in block.raw:
                pieces[roles.time] = self.stamps.seconds(block.raw[roles.time])
            for rows in self._split(block, pieces, mixing):
                for settled in self._settled(rows, counts) if self.splits_at_restarts else [rows]:
                    for clock in clocks:
                        if clock in settled.columns:
                            track = ClockTrack.of(settled.columns[clock], lasting[clock])
                            self.findings.follow((clock, settled.group, settled.run), track)
                    runs.append(settled)
            yield runs
            self._check_counts(self.findings.runs)

    def _split(self, block: Block, pieces: dict[str, Piece], mixing: Sequence[str]) -> Iterator[_RunRows]:
        roles = self.roles
        if not (roles.keys or mixing) or not len(block):
            yield from [_RunRows((), (), pieces)] if not roles.keys else []
            return
        from .labels import Dealing, coded_together, equals  # they need Polars

        names = [*roles.keys, *mixing]
        columns, codes = coded_together([block.raw[name] for name in names])
        labels = dict(zip(names, columns, strict=True))
        kept = np.ones(len(columns[0]), bool)
        for name, values in roles.where.items():
            self.findings.notice(name, labels[name].unique(maintain_order=True))
            kept &= np.any([equals(labels[name], value).to_numpy() for value in values], axis=0)
        for name in mixing:
            self.findings.notice(name, labels[name].filter(kept).unique(maintain_order=True))
        if not roles.keys:
            yield _RunRows((), (), pieces)
            return

        splitting = [labels[name].to_list() for name in (*roles.group_by, *(roles.run_by or ()))]
        keys = list(zip(*splitting, strict=True)) if splitting else [()] * len(kept)
        slot_of = {key: slot for slot, key in enumerate(dict.fromkeys(itertools.compress(keys, kept)))}
        by_group = collections.defaultdict(list)
        for key in slot_of:
            by_group[key[: len(roles.group_by)]].append(key)
        self._check_counts(by_group)  # before each of them takes memory
        slots = np.array(
            [slot_of[key] if keep else len(slot_of) for key, keep in zip(keys, kept, strict=True)]
        )
        if self._clocks is not None and roles.time is not None:
            pieces = pieces | {roles.time: self._on_spell_clocks(pieces[roles.time], codes, keys, kept)}
        dealing = Dealing(codes, slots, len(slot_of) + 1)  # the last slot takes the rows left out
        dealt = {name: dealing.pieces(piece) for name, piece in pieces.items()}
        for key, slot in slot_of.items():
            own = {name: each[slot] for name, each in dealt.items()}
            yield _RunRows(key[: len(roles.group_by)], key[len(roles.group_by) :], own)

    def _on_spell_clocks(self, times: Piece, codes: Array, keys: Sequence[Group], kept: Array) -> Piece:
        """Row i has the labels keys[codes[i]], of its group and then of its run."""
        from .labels import Dealing

        assert self._clocks is not None
        count, own = len(self.roles.group_by), np.empty(len(times))
        groups = [key[:count] if keep else None for key, keep in zip(keys, kept, strict=True)]
        runs = {run: slot for slot, run in enumerate(dict.fromkeys(key[count:] for key in keys))}
        dealing = Dealing(codes, np.array([runs[key[count:]] for key in keys]), len(runs))
        for run, rows in zip(runs, dealing.rows(), strict=True):
            clocks = self._clocks.setdefault(run, SpellClocks(self.roles.warmup_time))
            own[rows] = clocks.own_times(times.take(rows), codes[rows].astype(np.int64), groups)
        return replace(times, values=own)

    def _settled(
        self, rows: _RunRows, counts: dict[tuple[Group, RunLabel], tuple[int, float]]
    ) -> Iterator[_RunRows]:
        """`counts` has, for each run, how often its clock has started again, and its last value."""
        key = rows.group, rows.run
        count, last = counts.get(key, (0, -math.inf))
        clock = rows.columns[self.roles.clocks[0]].values.astype(np.float64)
        if not len(clock):
            return
        before = np.append(last, clock[:-1])
        if self.roles.restarts == "runs":
            bounds = [0, *np.flatnonzero(clock < before).tolist(), len(clock)]
            for i, (start, stop) in enumerate(itertools.pairwise(bounds)):
                if stop > start:
                    own = {name: piece.part(start, stop) for name, piece in rows.columns.items()}
                    yield _RunRows(rows.group, (*rows.run, count + i), own)
            counts[key] = count + len(bounds) - 2, clock[-1]
            return
        highs = np.fmax.accumulate(np.append(self.highest.get(key, -math.inf), clock))
        repeated = (clock < highs[:-1]) | ((clock == highs[:-1]) & (clock != before))
        self.highest[key], counts[key] = highs[-1], (count, clock[-1])
        self.findings.dropped += int(repeated.sum())
        new = np.flatnonzero(~repeated)
        yield _RunRows(rows.group, rows.run, {name: piece.take(new) for name, piece in rows.columns.items()})


def _surveyed(omit: bool, section: SplitTable) -> tuple[Findings, dict[str, ValueError]]:
    section = section.copy_as_section(findings=Findings(), known=False)
    table = section.table
    optional = [column for column in section.columns if column in table.optional]
    for part in section.all_parts(optional, None):
        try:
            Rows({VALUES: part.values}, 0).without_gaps(omit).check(-math.inf)
        except ValueError as error:
            table.give_up(section.home(part.name)[0], error)
    return section.findings, table.failed
