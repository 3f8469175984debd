"""The text form of Gatling's simulation.log, which it wrote until 3.10. Each REQUEST becomes a row."""

import functools
import re
from collections.abc import Iterator, Sequence

import polars as pl

from ...tables.pieces import piece_of, raw_piece
from ...tables.table import Advance, Block, Columns
from ..text.decoding import Lines, Text
from .delimited import dropped

GATLING_LOG = re.compile(rb"(ASSERTION\t[^\n]*\n)*RUN\t[^\n]*\n[^\n]*\b(USER|REQUEST)\t")
# Versions differ in the fields before the groups, such as the user's number.
_REQUEST = r"^REQUEST\t(?:[^\t]*\t)*?(?P<group>[^\t]*)\t(?P<request>[^\t]*)\t(?P<start>\d+)\t(?P<end>\d+)\t"
_REQUEST += r"(?P<status>OK|KO)"


class GatlingLog(Columns):
    def __init__(self, text: Text) -> None:
        super().__init__(text.source, ["start", "response_time", "failures"], ["request", "group"])
        self._text = text
        self.mark_outcomes(["failures"])

    def _requests(self, lines: Lines) -> pl.DataFrame:
        texts = lines.text.decode(errors="replace").rstrip("\n").split("\n")
        rows = pl.DataFrame({"text": texts}).with_row_index("line", lines.first)
        rows = rows.filter(pl.col("text").str.starts_with("REQUEST"))
        rows = rows.select("line", pl.col("text").str.extract_groups(_REQUEST)).unnest("text")
        for line in rows.filter(pl.col("status").is_null())["line"].head(1):
            if not (lines.final and line == lines.first + len(texts) - 1):
                raise ValueError(f"{self.path}, line {line}: this REQUEST lacks its start, end or status.")
            self.note(dropped(self.path, line))
        start, end = (pl.col(name).cast(pl.Float64) for name in ("start", "end"))
        return rows.drop_nulls().with_columns(
            start, response_time=end - start, failures=pl.col("status") == "KO"
        )

    def _block(self, lines: Lines, names: Sequence[str], raw: Sequence[str]) -> Block:
        rows = self._requests(lines)
        place = {
            name: functools.partial(self._on_line, name, rows["line"].to_list()) for name in (*names, *raw)
        }
        numbers = {name: piece_of(rows[name], place[name]) for name in names}
        return Block(numbers, {name: raw_piece(rows[name], place[name]) for name in raw})

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        return filter(len, (self._block(lines, names, raw) for lines in self._text.lines(advance)))
