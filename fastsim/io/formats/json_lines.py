"""JSON Lines: an object on each line. Nested keys are joined with dots."""

import functools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import polars as pl

from fastsim_kernels.text import json_depth

from ...inputs.sources import Piece, as_number
from ...runtime.threads import Mapper, ordered_map
from ...tables.pieces import piece_of, raw_piece
from ...tables.table import BLANKS, About, Advance, Block, Columns, check_count
from ..text.decoding import Lines, Text
from .delimited import dropped

DEEPEST = 100
REMARKS = ("#", "//", "```")  # begin a line that is passed over
KeyPath = tuple[str, ...]


def check_depth(path: str, text: bytes) -> None:
    if json_depth(np.frombuffer(text, np.uint8)) > DEEPEST:
        raise ValueError(f"{path} nests its JSON deeper than the limit of {DEEPEST} levels.")


def stops_short(text: str) -> bool:
    """Whether JSON that does not parse has lost its end."""
    bare = re.sub(r'"([^"\\]++|\\.)*+"?', "", text)
    return sum(map(bare.count, "[{")) > sum(map(bare.count, "]}"))


def _leaves(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*path, key))
    else:
        yield path, value


def _below(row: dict[KeyPath, Any], path: KeyPath) -> dict[str, Any] | None:
    """The object that stands where a value should, if any."""
    return {".".join(key[len(path) :]): v for key, v in row.items() if key[: len(path)] == path} or None


def _is_number(value: Any) -> bool:
    """Some programs write numbers as strings."""
    try:
        return isinstance(value, int | float) or (
            isinstance(value, str) and "_" not in value and float(value) is not None
        )
    except ValueError:
        return False


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in BLANKS)


def _nested(paths: dict[KeyPath, Any]) -> dict[str, Any]:
    schema: dict[str, Any] = {}
    for key in dict.fromkeys(path[0] for path in paths):
        below = {path[1:]: dtype for path, dtype in paths.items() if path[0] == key}
        schema[key] = below[()] if () in below else pl.Struct(_nested(below))
    return schema


def _clean(text: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


class JsonLines(Columns):
    """Its columns are the keys of the first mebibyte, until another is asked for."""

    def __init__(self, text: Text) -> None:
        super().__init__(text.source, [])
        self._text, self._complete = text, text.is_whole
        self._sample = list(self._rows(Lines(1, text.sample, 0, 0, text.is_whole)))
        self._find_columns(self._sample)
        if not self._complete and len({tuple(row) for _, row in self._sample}) > 1:
            self.note(
                f"{self.path}: keys that first occur past 1 MiB are left out, unless asked for by name."
            )

    def _find_columns(self, rows: Iterable[tuple[int, dict[KeyPath, Any]]]) -> None:
        votes: dict[KeyPath, list[int]] = {}  # values that are not numbers, and those that are
        for _, row in rows:
            for path, value in row.items():
                counts = votes.setdefault(path, [0, 0])
                if not _is_blank(value):
                    counts[1 if _is_number(value) else 0] += 1
            check_count(self.path, len(votes), "keys", "Give each observation a line of its own.")
        self._paths = {_clean(".".join(path)): path for path in votes}
        if len(self._paths) < len(votes):
            raise ValueError(
                f"{self.path} has a key with dots that is also the path of a nested key. Rename it."
            )
        numeric = [name for name, path in self._paths.items() if votes[path][1] >= votes[path][0]]
        self.about |= dict.fromkeys(numeric, About())
        self.text_columns = [name for name in self._paths if name not in self.about]
        self.empty_columns = [name for name, path in self._paths.items() if not any(votes[path])]

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        return [self.copy_as_section(_text=text, _sample=[]) for text in self._text.sections(mapper)]

    def look_for(self, name: str) -> None:
        if name not in self._paths and not self._complete:
            self._find_columns(row for lines in self._text.lines() for row in self._rows(lines))
            self._complete = True

    def _rows(self, lines: Lines) -> Iterator[tuple[int, dict[KeyPath, Any]]]:
        check_depth(self.path, lines.text)
        texts = lines.text.decode(errors="replace").rstrip().split("\n")
        for line, text in enumerate(texts, lines.first):
            if not (text := text.strip()) or text.startswith(REMARKS):
                continue
            try:
                row = json.loads(text)
            except ValueError as error:
                if lines.final and line == lines.first + len(texts) - 1 and stops_short(text):
                    self.note(dropped(self.path, line))
                    continue
                cause = (
                    f"character {error.colno}: {error.msg}"
                    if isinstance(error, json.JSONDecodeError)
                    else error
                )
                raise ValueError(f"{self.path}, line {line}, is not JSON ({cause}).") from None
            if not isinstance(row, dict):
                row = {str(i): item for i, item in enumerate(row if isinstance(row, list) else [row], 1)}
            yield line, dict(_leaves(row))

    def _block(
        self, rows: list[tuple[int, dict[KeyPath, Any]]], names: Sequence[str], raw: Sequence[str]
    ) -> Block:
        block, lines = Block({}, {}), [line for line, _ in rows]
        for name in (*names, *raw):
            path, place = self._paths[name], functools.partial(self._on_line, name, lines)
            cells = [row[path] if path in row else _below(row, path) for _, row in rows]
            if name in raw:
                labels = [
                    "" if c is None else _clean(c) if isinstance(c, str) else json.dumps(c) for c in cells
                ]
                block.raw[name] = raw_piece(pl.Series(labels, dtype=pl.String), place)
            if name in names:
                for i, cell in enumerate(cells):
                    if not (_is_blank(cell) or _is_number(cell)):
                        raise ValueError(f"{place(i)}: {json.dumps(cell):.60} is not a number.")
                    if _is_blank(cell):
                        cells[i] = None
                    else:
                        cells[i] = float(cell) if isinstance(cell, str) else as_number(cell, name)
                block.numbers[name] = piece_of(pl.Series(cells, dtype=pl.Float64), place)
        return block

    def first_rows(self, names: Sequence[str]) -> dict[str, Piece]:
        return self._block(self._sample[:1000], names, ()).numbers

    def _quickly(self, names: Sequence[str], raw: Sequence[str], lines: Lines) -> Block | None:
        """Polars reads every value as text, because it would take a wrong type for a null."""
        check_depth(self.path, lines.text)
        paths = {self._paths[name]: pl.String for name in (*names, *raw)}
        if lines.marks < lines.ends or any(path[:i] in paths for path in paths for i in range(len(path))):
            return None
        try:
            frame = pl.read_ndjson(lines.text, schema=_nested(paths))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, UnicodeError):
            return None
        if len(frame) != lines.ends or not lines.text.endswith(b"\n"):
            return None
        block, numbers = Block({}, {}), range(lines.first, lines.first + lines.ends)
        for name in (*names, *raw):
            first, *rest = self._paths[name]
            cells = functools.reduce(
                lambda cells, key: cells.struct.unnest().get_column(key), rest, frame.get_column(first)
            )
            place = functools.partial(self._on_line, name, numbers)
            if name in raw:
                block.raw[name] = raw_piece(cells.fill_null(""), place)
            if name in names:
                if (values := cells.cast(pl.Float64, strict=False)).null_count() != cells.null_count():
                    return None
                block.numbers[name] = piece_of(values, place)
        return block

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        def parse(lines: Lines) -> tuple[Lines, Block | None]:
            return lines, self._quickly(names, raw, lines)

        for lines, block in ordered_map(parse, self._text.lines(advance, mark="{")):
            yield block or self._block(list(self._rows(lines)), names, raw)
