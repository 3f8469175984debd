"""Columns weighted by a time column, filtered, and split into groups."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import polars as pl

from ..inputs.sources import Array, Piece
from ..runtime.threads import Mapper
from .table import About, Advance, Block, Columns, Part, Table, check_count, distinct, quoted
from .timestamps import seconds

Group = tuple[str, ...]


def as_polars(piece: Piece) -> pl.Series:
    values: Any = piece.values
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "Mm":
            values = values.astype(f"{values.dtype.kind}8[{'ns' if 'ns' in values.dtype.name else 'us'}]")
        elif values.dtype.kind == "U":
            points = np.ascontiguousarray(values, values.dtype.newbyteorder("=")).view(np.uint32)
            if (bad := np.flatnonzero((points > 0x10FFFF) | (points >> 11 == 0xD800 >> 11))).size:
                row = int(bad[0]) * len(values) // len(points)
                raise ValueError(f"{piece.place and piece.place(row)} is damaged: it is not Unicode text.")
        elif values.dtype.kind == "S":
            values = np.char.decode(values, errors="replace")
        return pl.Series(values.astype(values.dtype.newbyteorder("=")))
    cells: pl.Series = values
    return cells


def _labels(piece: Piece) -> pl.Series:
    cells = as_polars(piece)
    try:
        labels = cells.cast(pl.String).fill_null("")
    except pl.exceptions.PolarsError:
        raise ValueError(f"{piece.place and piece.place(0)}: a {cells.dtype} cannot label rows.") from None
    if labels.str.len_bytes().sum() > labels.str.len_chars().sum():
        labels = labels.str.normalize("NFC")  # an accent can be spelled in two ways
    return labels.str.strip_suffix(".0") if cells.dtype.is_float() else labels


def _equals(labels: pl.Series, value: str) -> pl.Series:
    """200 equals 200.0, and true equals True."""
    if value.lower() in ("true", "false"):
        return labels.str.to_lowercase() == value.lower()
    number = pl.Series([value]).cast(pl.Float64, strict=False)[0]
    if number is None or not abs(number) < 2**53:  # longer identifiers would be rounded into each other
        return labels == unicodedata.normalize("NFC", value)
    same: pl.Series = labels.cast(pl.Float64, strict=False) == number
    return same.fill_null(False)


def rows_by_key(keys: Sequence[pl.Series]) -> Iterator[tuple[tuple[Any, ...], Array]]:
    """Each combination of keys that occurs, in order of its first row, with the indices of its rows."""
    frame = pl.DataFrame({str(i): key for i, key in enumerate(keys)})
    groups = frame.with_row_index("row").group_by(frame.columns, maintain_order=True).agg("row")
    ends = groups["row"].list.len().cum_sum().to_numpy()
    rows = np.split(groups["row"].explode().to_numpy().astype(np.intp), ends[:-1]) if len(groups) else []
    return zip(groups.drop("row").iter_rows(), rows, strict=True)


class View(Table):
    """A group's series is named "column [group]". Finding the groups takes a pass."""

    def __init__(
        self,
        table: Columns,
        columns: Sequence[str],
        time: str | None,
        time_format: str | None,
        group_by: Sequence[str],
        where: Mapping[str, Sequence[str]],
    ) -> None:
        for name in (*group_by, *where, *([] if time is None else [time])):
            table.look_for(name)
            if name not in table and name not in table.text_columns:
                raise ValueError(table.missing(name))
        super().__init__(table.origin, {})
        self._table, self._group_by, self._where = table, group_by, where
        self._time, self._time_format = time, time_format
        self.notes, self.text_columns, self.ragged = table.notes, table.text_columns, bool(group_by)
        self._partial = False  # a section, in which no row need match
        self._homes: dict[str, tuple[str, Group]] = {}
        groups = self._groups(len(columns)) if group_by else [()]
        for column in columns:
            for group in groups:
                name = f"{column} [{', '.join(group)}]" if group else column
                self._homes[distinct(name, self._homes)] = column, group
        self.about = dict.fromkeys(self._homes, About(timed=time is not None))

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        return [
            self.copy_as_section(_table=table, _partial=True, notes=table.notes)
            for table in self._table.sections(mapper)
        ]

    def missing(self, name: str) -> str:
        return super().missing(name) if self._group_by or name in self._table else self._table.missing(name)

    def _groups(self, columns: int) -> list[Group]:
        groups: dict[Group, None] = {}
        for _, rows in self._split([], [], None):
            groups |= dict.fromkeys(rows)
            check_count(
                self.path,
                len(groups) * columns,
                "series in its groups",
                "Group by fewer values, or pick a --column.",
            )
        if any("\ufffd" in label for group in groups for label in group):
            raise ValueError(
                f"{self.path} has group names that are not in its encoding. Give its --encoding."
            )
        return list(groups)

    def _split(
        self, names: Sequence[str], raw: Sequence[str], advance: Advance | None
    ) -> Iterator[tuple[Block, dict[Group, Array | None]]]:
        """Each block, with the rows of each group. None stands for all."""
        seen: dict[str, dict[str, None]] = {name: {} for name in self._where}
        matched = self._partial or not self._where
        for block in self._table.blocks(
            names, list(dict.fromkeys([*raw, *self._group_by, *self._where])), advance
        ):
            labels = {name: _labels(block.raw[name]) for name in (*self._group_by, *self._where)}
            kept = None
            if self._where:
                tests = [
                    np.any([_equals(labels[n], v).to_numpy() for v in values], axis=0)
                    for n, values in self._where.items()
                ]
                kept = np.flatnonzero(np.all(tests, axis=0))
                matched |= len(kept) > 0
                for name, values in seen.items():
                    if not matched and len(values) <= 20:
                        values |= dict.fromkeys(labels[name].unique(maintain_order=True).head(21))
            if not self._group_by:
                yield block, {(): kept}
                continue
            keys = [labels[name] if kept is None else labels[name].gather(kept) for name in self._group_by]
            check_count(
                self.path,
                max(key.n_unique() for key in keys),
                "groups",
                "Group by a column with fewer values.",
            )
            yield block, {group: rows if kept is None else kept[rows] for group, rows in rows_by_key(keys)}
        if not matched:
            wanted = " and ".join(f"{name} = {' or '.join(values)}" for name, values in self._where.items())
            found = " ".join(f'"{name}" holds {quoted(values, 20)}.' for name, values in seen.items())
            raise ValueError(f"{self.path}, no row has {wanted}. {found}")

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        time = [] if self._time is None else [self._time]
        stamped = bool(time) and (self._time not in self._table or self._time_format is not None)
        columns = list(dict.fromkeys([self._homes[name][0] for name in names] + ([] if stamped else time)))
        for block, groups in self._split(columns, time if stamped else [], advance):
            times = None if self._time is None else (block.raw if stamped else block.numbers)[self._time]
            if times is not None and stamped:
                times = seconds(as_polars(times), times, self._time_format)
            for name in names:
                column, group = self._homes[name]
                if group in groups:
                    values, rows = block.numbers[column], groups[group]
                    if rows is None:
                        yield Part(name, 0, values, times)
                    else:
                        yield Part(name, 0, values.take(rows), None if times is None else times.take(rows))
