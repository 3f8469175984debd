"""A table whose rows are events on a clock. It gains a column of that clock, which gives the throughput."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..inputs.sources import Piece
from .load_tests import LoadTest
from .names import seconds_in_unit
from .row_sample import numbers_of
from .table import About, Advance, Block, Columns, distinct
from .timing import Scale, Schedule, Timing
from .wrapper import Wrapper

THROUGHPUT, FAILURES = "throughput", "failures"
CALENDAR = 6e8, 4e9  # seconds since 1970 that are taken for dates: from 1989 to 2096


class EventTable(Wrapper):
    def __init__(
        self, table: Columns, timing: Timing, time_format: str | None, test: LoadTest | None
    ) -> None:
        super().__init__(table)
        assert timing.clock is not None
        self._clock, self._test, self._stamps = timing.clock, test, None
        taken = dict.fromkeys([*table, *table.text_columns])
        self.event_clock = self.throughput = distinct(THROUGHPUT, taken)
        self.failures = distinct(FAILURES, taken) if test and test.outcome else None
        if self._clock not in table or time_format is not None:
            from .timestamps import stamps_suiting  # it needs Polars

            cells = table.sample((), [self._clock]).raw.get(self._clock)
            stamps = stamps_suiting(cells, time_format)
            self._stamps = replace(stamps, origin=(0.0, 0.0), is_local=timing.period is not None)
        self.schedule = Schedule.of(timing, self._scale())
        unit = "1/s" if self.schedule.scale.seconds else None
        self.about = {
            name: replace(about, **test.facts.get(name, {})) if test else about
            for name, about in table.about.items()
        }
        self.about[self.throughput] = About(unit=unit, higher_is_better=True, is_throughput=True)
        if self.failures:
            self.about[self.failures] = About(higher_is_better=False, outcomes=True)

    def _scale(self) -> Scale:
        table, name = self.whole, self._clock
        if self._stamps:
            first = self._stamps.seconds(table.sample((), [name]).raw[name])
        else:
            first = table.sample([name]).numbers.get(name, Piece(np.empty(0)))
        values = numbers_of(first)
        least = np.min(values, where=np.isfinite(values), initial=np.inf)
        for divisor in (1.0, 1e3, 1e6, 1e9):
            if CALENDAR[0] < least / divisor < CALENDAR[1]:
                return Scale(name, divisor, 1.0, True)
        stated = self._test.facts.get(name, {}).get("unit") if self._test else None
        seconds = 1.0 if self._stamps else seconds_in_unit(name, stated or table.about[name].unit)
        return Scale(name, 1.0, seconds, False)

    def about_in(self, column: str, group: Mapping[str, str]) -> About | None:
        if self._test is None or (metric := group.get(self._test.metric or "")) is None:
            return self.about[column]
        if column == self.throughput:
            return self.about[column] if metric == self._test.counted else None
        return replace(self.about[column], **self._test.facts.get(metric, {}))

    def shown_labels(self, column: str, group: Mapping[str, str]) -> list[str]:
        hidden = self._test.metric if self._test and column == self.throughput else None
        return [label for key, label in group.items() if key != hidden]

    def _sources(self, names: Sequence[str], raw: Sequence[str]) -> tuple[list[str], list[str]]:
        numeric, labelling = [name for name in names if name not in (self.throughput, self.failures)], [*raw]
        if self.throughput in names:
            (labelling if self._stamps else numeric).append(self._clock)
        if self.failures in names and self._test and self._test.outcome:
            numeric.append(self._test.outcome)
        return list(dict.fromkeys(numeric)), list(dict.fromkeys(labelling))

    def _with_own_columns(self, block: Block, names: Sequence[str]) -> Block:
        numbers, test = dict(block.numbers), self._test
        if self.throughput in names:
            clock = self._stamps.seconds(block.raw[self._clock]) if self._stamps else numbers.get(self._clock)
            if clock is None:  # a clock that nobody asked for is damaged, and the other series go on
                self.failed.setdefault(self.throughput, self.failed.get(self._clock, ValueError()))
                clock = Piece(np.zeros(len(block)))
            values = np.asarray(clock.values, np.float64)
            divisor = self.schedule.scale.divisor
            numbers[self.throughput] = replace(clock, values=values if divisor == 1 else values / divisor)
        if self.failures and self.failures in names and test and test.outcome:
            if outcomes := numbers.get(test.outcome):
                numbers[self.failures] = replace(outcomes, values=test.has_failed(outcomes.values) * 1.0)
            elif test.outcome in self.failed:
                self.failed.setdefault(self.failures, self.failed[test.outcome])
        return Block(numbers, block.raw)

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        blocks = self.whole.blocks(*self._sources(names, raw), advance)
        return (self._with_own_columns(block, names) for block in blocks)

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        return self._with_own_columns(self.whole.sample(*self._sources(names, raw)), names)
