"""Tables whose rows come as Polars frames: files that Polars reads, and lazy frames."""

import functools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from .memory import InMemory
from .pieces import pieces_of, raw_piece
from .table import SAMPLE_ROWS, Advance, Block, Columns, Origin, distinct, quoted

BATCH_VALUES = 2**21  # in all the columns of a batch; the next is read while one is analysed


def _flattened(
    schema: Any, parent: pl.Expr | None = None, prefix: str = ""
) -> Iterator[tuple[str, pl.Expr, Any, bool]]:
    """The fields of structs count as columns. Going by position keeps a name from being read as a pattern."""
    for i, (name, dtype) in enumerate(schema.items()):
        column = pl.nth(i) if parent is None else parent.struct[i]
        if isinstance(dtype, pl.Struct):
            yield from _flattened(dtype.to_schema(), column, f"{prefix}{name}.")
        else:
            yield prefix + name, column, dtype, parent is not None


class PolarsTable(Columns):
    def __init__(self, origin: Origin, schema: Any) -> None:
        self.columns: dict[str, pl.Expr] = {}
        kinds, renamed = {}, []
        taken = dict.fromkeys(name for name, dtype in schema.items() if not isinstance(dtype, pl.Struct))
        for given, column, dtype, nested in _flattened(schema):
            name = distinct(given, taken) if nested else given
            self.columns[name], kinds[name], taken[name] = column, dtype, None
            if name != given:
                renamed.append(name)
        numeric = dict.fromkeys(
            name for name, dtype in kinds.items() if dtype.is_numeric() or dtype in (pl.Boolean, pl.Duration)
        )
        super().__init__(origin, list(numeric), [name for name in kinds if name not in numeric])
        self.mark_outcomes(name for name, dtype in kinds.items() if dtype == pl.Boolean)
        self.mark_durations(name for name, dtype in kinds.items() if dtype == pl.Duration)
        if renamed:
            self.note(f"{self.path}: nested fields whose names were taken are {quoted(renamed)}.")
        self.first_row, self._heads = 0, dict[str, pl.Series]()

    @abstractmethod
    def frames(self, columns: Sequence[pl.Expr], most: int | None) -> Iterator[pl.DataFrame]:
        """The rows of these columns in order. With `most`, a first frame of that many will do."""

    def _selected(self, names: Sequence[str], raw: Sequence[str]) -> list[pl.Expr]:
        return [self.columns[name].alias(str(i)) for i, name in enumerate((*names, *raw))]

    def _place(self, name: str, start: int, index: int) -> str:
        return f'{self.path}, index {start + index}, column "{name}"'

    def _block(self, frame: pl.DataFrame, names: Sequence[str], raw: Sequence[str], start: int) -> Block:
        columns, places = frame.get_columns(), [functools.partial(self._place, name, start) for name in names]
        numbers = dict(zip(names, pieces_of(pl.DataFrame(columns[: len(names)]), places), strict=True))
        cells = iter(columns[len(names) :])
        return Block(
            numbers,
            {name: raw_piece(next(cells), functools.partial(self._place, name, start)) for name in raw},
        )

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        """A file gives even a few rows only by the row group, so those of each column are kept."""
        wanted, heads = [*names, *raw], self._heads if self.reads_alike else {}
        if new := [name for name in dict.fromkeys(wanted) if name not in heads]:
            frame = next(self.frames(self._selected(new, ()), SAMPLE_ROWS))
            heads |= zip(new, frame[np.arange(min(len(frame), SAMPLE_ROWS))], strict=True)
        frame = pl.DataFrame({str(i): heads[name] for i, name in enumerate(wanted)})
        return self._block(frame, names, raw, 0)

    def read_bytes(self, values: int) -> int:
        """About how much of the origin holds that many values."""
        return 0

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        start = self.first_row
        for frame in self.frames(self._selected(names, raw), None):
            yield self._block(frame, names, raw, start)
            start += len(frame)
            if advance:
                advance(self.read_bytes(len(frame) * frame.width))


class LazyTable(PolarsTable):
    """A query may order its rows anew each time, so one pass reads all that is wanted of it."""

    def __init__(self, label: str, query: pl.LazyFrame) -> None:
        self._query = query
        super().__init__(InMemory(label), query.collect_schema())
        self.reads_alike = False

    def frames(self, columns: Sequence[pl.Expr], most: int | None) -> Iterator[pl.DataFrame]:
        query = self._query.select(columns)
        if most is not None:
            return iter([query.head(most).collect()])
        return iter(query.collect_batches(chunk_size=max(BATCH_VALUES // len(columns) // 4, SAMPLE_ROWS)))
