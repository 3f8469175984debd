"""Any text, by a regular expression: each line that matches is a row, and each group a column."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence

import polars as pl

from ...inputs.sources import Piece
from ...results.left_out import LeftOut
from ...tables.pieces import piece_of, raw_piece
from ...tables.table import BLANKS, SAMPLE_ROWS, Advance, Block, Columns
from ..text.console import COLOURS, typical_line
from ..text.decoding import Lines, Text
from ..text.layout import SPACES, decimal_mark, is_number
from ..text.numbers import numbers_in

LINE_COLUMN = " line"  # a name that no group can have


def _group_names(pattern: str) -> list[str]:
    """The named ones, or else all by their numbers."""
    try:
        groups = pl.Series([""]).str.extract_groups(pattern)
    except (pl.exceptions.PolarsError, TypeError) as error:
        cause = next((line for line in str(error).splitlines() if line.startswith("error: ")), str(error))
        raise ValueError(f"extract is no usable pattern: {cause.removeprefix('error: '):.200}.") from None
    if not (names := groups.struct.fields):
        raise ValueError(r"extract needs a group for each column, as in time=(?P<time>[\d.]+).")
    return [name for name in names if not name.isdecimal()] or names


class Extracted(Columns):
    """Polars matches the lines, in time that is linear in their length whatever the pattern."""

    def __init__(self, text: Text, pattern: str, decimal: str | None) -> None:
        self._text, self._pattern, self._groups = text, pattern, _group_names(pattern)
        self._sample = self._first_rows()
        if self._sample.is_empty() and not text.source.is_live:
            shown = f' It has lines such as "{line}".' if (line := typical_line(text.sample)) else ""
            raise ValueError(f"{text.source.name} has no line that matches the pattern.{shown}")
        filled = {name: [cell for cell in self._sample[name] if cell not in BLANKS] for name in self._groups}
        numbers = {name: list(filter(is_number, cells)) for name, cells in filled.items()}
        numeric = [name for name in filled if 2 * len(numbers[name]) >= len(filled[name])]
        super().__init__(text.source, numeric, [name for name in filled if name not in numeric])
        self._mark = decimal or decimal_mark([cell for name in numeric for cell in numbers[name]])
        self.streams = True

    def _rows(self, lines: Lines) -> pl.DataFrame:
        texts = pl.Series("text", lines.text.decode(errors="replace").split("\n"))
        if b"\x1b" in lines.text:
            texts = texts.str.replace_all(COLOURS, "")
        groups = texts.str.extract_groups(self._pattern).struct.unnest().select(self._groups)
        rows = groups.with_row_index(LINE_COLUMN, lines.first)
        rows = rows.filter(pl.any_horizontal(pl.exclude(LINE_COLUMN).str.len_bytes() > 0))
        return rows.with_columns(pl.exclude(LINE_COLUMN).fill_null("").str.strip_chars())

    def _first_rows(self) -> pl.DataFrame:
        found = [self._rows(Lines(1, self._text.sample, 0, 0, False))]
        if len(found[0]) < SAMPLE_ROWS and not self._text.source.is_live:  # matches may be rare, or late
            found = [found[0].clear()]
            for lines in itertools.takewhile(
                lambda _: sum(map(len, found)) < SAMPLE_ROWS, self._text.lines()
            ):
                found.append(self._rows(lines))
        return pl.concat(found).head(SAMPLE_ROWS)

    def _numbers(self, rows: pl.DataFrame, name: str) -> Piece:
        place = functools.partial(self._on_line, name, rows[LINE_COLUMN].to_list())
        return piece_of(numbers_in(rows[name], self._mark, SPACES, place), place)

    def _labels(self, rows: pl.DataFrame, names: Sequence[str]) -> dict[str, Piece]:
        lines = rows[LINE_COLUMN].to_list() if names else []
        return {name: raw_piece(rows[name], functools.partial(self._on_line, name, lines)) for name in names}

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        numbers = {}
        for name in names:
            with contextlib.suppress(ValueError):
                numbers[name] = self._numbers(self._sample, name)
        return Block(numbers, self._labels(self._sample, raw))

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        unmatched = 0
        matched = self._text.source.mapper(
            lambda lines: (lines, self._rows(lines)), self._text.lines(advance)
        )
        for lines, rows in matched:
            unmatched += lines.ends + (not lines.text.endswith(b"\n")) - len(rows)
            numbers = {}
            for name in (name for name in names if name not in self.failed):
                try:
                    numbers[name] = self._numbers(rows, name)
                except ValueError as error:
                    self.give_up(name, error)
            if len(rows):
                yield Block(numbers, self._labels(rows, raw))
        if unmatched:
            cause = f"{self.path}: passed over {unmatched:,} line(s) that do not match the pattern."
            self.note(LeftOut("rows", "not_rows", cause, count=unmatched))
