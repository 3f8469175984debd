"""The requests that a closed-loop tester omits while it waits, added as HdrHistogram adds them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arguments.durations import Duration
from ..arguments.spelling import option
from ..inputs.chunks import VALUES
from ..inputs.sources import CHUNK, Array
from ..tables.events import EventTable
from ..tables.load_tests import load_test_of
from ..tables.matching import Chosen, Slot
from ..tables.names import LATENCY_WORD, plain, seconds_in_unit
from ..tables.split import SplitTable
from ..tables.table import About, quoted

MOST_ADDED_TO_ONE, MOST_ADDED_FOR_EACH = 2**22, 100  # beyond these, the unit of the interval must be wrong


class Pacing:
    def __init__(self, chosen: Sequence[Chosen], interval: Duration | None) -> None:
        self.added: Counter[tuple[int, str]] = Counter()  # by table and series
        self._tables, self._interval = [table for table, _ in chosen], interval
        self._known: dict[tuple[int, str], float | None] = {}
        if interval is None:
            return
        table, names = chosen[0]
        self._columns = list(names or ())
        if isinstance(table, SplitTable):
            if table.roles.time is not None:
                raise ValueError(
                    f"{option('expected_interval')} is for requests, so give no {option('time')}."
                )
            about = table.table.about
            self._columns = [n for n in table.columns if not (about[n].is_throughput or about[n].outcomes)]
            if isinstance(table.table, EventTable) and load_test_of(table.table):
                self._columns = []
                return
        if len(self._columns) > 1:
            self._columns = [name for name in self._columns if LATENCY_WORD.search(plain(name))]
        if not self._columns:
            raise ValueError(
                f"{option('expected_interval')} needs the latency. Choose it with {option('columns')}, among "
                f"{quoted(getattr(table, 'columns', table), 10)}."
            )

    def _about(self, index: int, name: str) -> tuple[str, About | None]:
        if not isinstance(table := self._tables[index], SplitTable):
            return name, table.about[name]
        column, group = table.home(name)
        return column, table.table.about_in(column, dict(zip(table.roles.group_by, group, strict=True)))

    def interval_of(self, index: int, name: str) -> float | None:
        """In the unit of that table's series, if that is a latency."""
        if self._interval is not None and (index, name) not in self._known:
            column, about = self._about(index, name)
            self._known[index, name] = None
            if about and (about.is_latency or column in self._columns):
                self._known[index, name] = self._interval.in_unit(seconds_in_unit(column, about.unit), column)
        return self._known.get((index, name))

    def with_omitted(
        self, slot: Slot, rows: Mapping[str, Array], interval: float
    ) -> Iterator[dict[str, Array]]:
        """A value v is followed by v - interval, v - 2 interval and so on, down to the interval."""
        counts = np.maximum(np.floor(rows[VALUES] / interval + 1e-9), 1)
        if counts.max() > MOST_ADDED_TO_ONE or counts.sum() > MOST_ADDED_TO_ONE + MOST_ADDED_FOR_EACH * len(
            counts
        ):
            raise ValueError(
                f"{option('expected_interval', interval)} would add {counts.sum():,.0f} requests to "
                f"{len(counts):,}. Give it in the unit of the latency."
            )
        ends = np.cumsum(counts).astype(np.int64)
        self.added[slot[:2]] += int(ends[-1]) - len(ends)
        for start in range(0, ends[-1], CHUNK):
            places = np.arange(start, min(start + CHUNK, ends[-1]))
            sources = ends.searchsorted(places, "right")
            steps = places - (ends - counts)[sources]
            own = {name: column[sources] for name, column in rows.items()}
            yield own | {VALUES: own[VALUES] - steps * interval}
