"""Text tables. Polars parses clean blocks; others are split line by line, to be forgiven or blamed."""

import codecs
import functools
import itertools
import os
import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from .. import arguments
from ..sources import Piece
from . import decoding
from .layout import BLANKS, GROUPING, SPACES, OpenQuote, Record, detect_layout, records
from .table import Advance, Table

SAMPLE_BYTES = 2**20
BLOCK_BYTES = 2**23  # parsed at a time; larger blocks cost memory
LONGEST_ROW = 2**24  # bytes
SLOW_ROWS = 2**15  # rows held as Python strings at a time

_CUT_NUMBER = re.compile(r"[-+]?([\d.,]+[eE][-+]?|\.?)")  # such as 2.5e-


def _last_break(text: bytes) -> int:
    """The length of the longest run of whole rows at the start of `text`."""
    end = text.rfind(b"\n") + 1
    if b'"' not in text or text.count(b'"', 0, end) % 2 == 0:
        return end
    # An odd quote may be inside a field, or an inch mark in a comment or a word: only reading tells.
    lines = text[:end].decode("latin-1").split("\n")
    for delimiter in ",;\t| ":
        try:
            for _ in records(lines, delimiter):
                pass
        except OpenQuote as error:
            return sum(len(line) + 1 for line in lines[: error.args[0] - 1])
    return end


class TextTable(Table):
    def __init__(self, path: str, decimal: str | None, encoding: str | None) -> None:
        decimal = None if decimal is None else arguments.choice("decimal", decimal, (".", ","))
        try:
            self._encoding = codecs.lookup(encoding).name if encoding else decoding.detect_encoding(path)
            "".encode(self._encoding)
        except LookupError:
            raise ValueError(
                f'encoding must name a text encoding, such as "cp1251", not {encoding!r}.'
            ) from None
        self._length = os.path.getsize(path)  # fixed now, so that every pass over a growing file agrees
        sample = b""
        for block in decoding.utf8_blocks(path, self._encoding, self._length, SAMPLE_BYTES):
            if len(sample) >= SAMPLE_BYTES and (sample.count(b"\n") > 10 or len(sample) > LONGEST_ROW):
                sample = sample[: sample.rfind(b"\n") + 1]
                break
            sample += block
        self._layout = layout = detect_layout(path, sample.decode(errors="replace").split("\n"), decimal)
        super().__init__(path, [layout.names[i] for i in layout.numeric])
        self.text_columns = [
            name for name in layout.names if name not in self._names and not name.isdecimal()
        ]
        if layout.title:
            lines = ", ".join(map(str, layout.title))
            self.notes.append(f"{path}: passed over line {lines}, as a title or units.")
        if encoding is None and self._encoding == decoding.FALLBACK and not "".join(self).isascii():
            self.notes.append(
                f"{path} is not UTF-8. Names were read as Windows-1252; --encoding changes that."
            )

    def _row_blocks(self, advance: Advance | None) -> Iterator[tuple[int, bytes]]:
        """Whole rows of data, each block with the number of its first line."""
        line, rest = 1, b""
        for block in decoding.utf8_blocks(self.path, self._encoding, self._length, BLOCK_BYTES, advance):
            rest += block
            if line < self._layout.first_line:
                *skipped, rest = rest.split(b"\n", self._layout.first_line - line)
                line += len(skipped)
            if line >= self._layout.first_line and (end := _last_break(rest)):
                yield line, rest[:end]
                line += int(np.count_nonzero(np.frombuffer(rest, np.uint8, end) == ord("\n")))
                rest = rest[end:]
            elif len(rest) > LONGEST_ROW:
                raise ValueError(f"{self.path}, line {line}: a row or a quote goes on for over 16 MiB.")
        if rest:
            yield line, rest

    def blocks(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[dict[str, Piece]]:
        columns = {name: self._layout.names.index(name) for name in names}
        for line, block in self._row_blocks(advance):
            if (frame := self._parse_clean(block, columns)) is not None:
                yield {name: self._piece(frame[name], range(line, line + len(frame))) for name in names}
                continue
            rows = self._rows(block, line)
            while batch := list(itertools.islice(rows, SLOW_ROWS)):
                yield {name: self._parse_cells(batch, name, column) for name, column in columns.items()}

    def _piece(self, numbers: pl.Series, lines: Sequence[int]) -> Piece:
        blank = numbers.is_null().to_numpy() if numbers.has_nulls() else None
        return Piece(numbers.to_numpy(), blank, functools.partial(self._place, numbers.name, lines))

    def _place(self, name: str, lines: Sequence[int], row: int) -> str:
        return f'{self.path}, line {lines[row]}, column "{name}"'

    def _points_in_doubt(self) -> bool:
        return self._layout.decimal == "," or (self._layout.decimal is None and self._layout.delimiter == ";")

    def _parse_clean(self, block: bytes, columns: dict[str, int]) -> pl.DataFrame | None:
        """None unless each line is one full row of plainly written numbers."""
        layout, raw = self._layout, np.frombuffer(block, np.uint8)
        rows = np.count_nonzero(raw == ord("\n"))
        if np.count_nonzero(raw == ord(layout.delimiter)) != rows * (len(layout.names) - 1):
            return None
        if not block.endswith(b"\n") or block.startswith(b"#") or (b"#" in block and b"\n#" in block):
            return None
        if self._points_in_doubt() and b"." in block:
            return None  # Polars would take a point for a decimal mark, but it may separate thousands
        wanted = set(columns.values())
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=layout.delimiter,
                schema={str(i): pl.Float64 if i in wanted else pl.String for i in range(len(layout.names))},
                decimal_comma=layout.decimal == "," and layout.delimiter != ",",
                encoding="utf8-lossy",
            )
        except pl.exceptions.PolarsError:
            return None
        if len(frame) != rows or frame.select(pl.all_horizontal(pl.all().is_null()).any()).item():
            return None
        if layout.delimiter == SPACES and any(frame.null_count().row(0)):
            return None
        return pl.DataFrame({name: frame[str(column)] for name, column in columns.items()})

    def _rows(self, block: bytes, first_line: int) -> Iterator[Record]:
        layout, width = self._layout, len(self._layout.names)
        unfinished = not block.endswith(b"\n")
        try:
            for line, fields in records(
                block.decode(errors="replace").split("\n"), layout.delimiter, first_line
            ):
                while len(fields) > width and not fields[-1]:
                    fields.pop()
                if not any(fields) and width > 1:
                    continue
                last = layout.numeric[-1] == width - 1 and fields[-1] and _CUT_NUMBER.fullmatch(fields[-1])
                if unfinished and (len(fields) < width or last):
                    note = f"{self.path}, line {line}: dropped this incomplete last line."
                    self.notes += [note] * (note not in self.notes)
                elif len(fields) == width:
                    yield line, fields
                else:
                    raise ValueError(
                        f"{self.path}, line {line}: {len(fields)} field(s), but the table has {width}."
                    )
        except OpenQuote as error:
            raise ValueError(f"{self.path}, line {error.args[0]}: a quote is never closed.") from None

    def _parse_cells(self, rows: list[Record], name: str, column: int) -> Piece:
        layout, lines = self._layout, [line for line, _ in rows]
        cells = pl.Series(name, [fields[column] for _, fields in rows], pl.String)
        mark = layout.decimal or "."
        separators = f"[{GROUPING}{'' if layout.decimal is None else ',.'[mark == ',']}]"
        text = cells.str.replace_all("\u2212", "-", literal=True).str.replace(
            r"(\d)[dD]([-+]?\d+)$", "${1}e${2}"
        )
        grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({separators}\d{{3}})+([{mark}]\d*)?$")
        text = text.str.replace_all(separators, "").zip_with(grouped, text)
        unsure = text.str.contains(".", literal=True) & self._points_in_doubt()
        numbers = (text.str.replace(",", ".", literal=True) if mark == "," else text).cast(
            pl.Float64, strict=False
        )
        bad = (numbers.is_null() & ~cells.is_in(list(BLANKS))) | unsure
        if bad.any():
            row = int(bad.arg_true()[0])
            cell, problem = cells[row], "is not a number."
            if re.fullmatch(r"[-+]?\d+([.,]\d+)+", cell):
                problem = 'depends on the decimal mark. Give it: --decimal "." or --decimal ",".'
            raise ValueError(f'{self._place(name, lines, row)}: "{cell[:60]}" {problem}')
        return self._piece(numbers, lines)
