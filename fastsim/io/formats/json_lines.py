"""JSON Lines: an object on each line. Nested keys are joined with dots."""

import functools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import polars as pl

from fastsim_kernels.text import json_depth

from ...inputs.sources import Piece, as_number
from ...results.left_out import LeftOut
from ...runtime.threads import Mapper
from ...tables.pieces import as_digits, piece_of, pieces_of, raw_piece
from ...tables.table import BLANKS, MOST_COLUMNS, SAMPLE_ROWS, About, Advance, Block, Columns, check_count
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


def _objects(row: dict[KeyPath, Any]) -> dict[KeyPath, dict[str, Any]]:
    """What lies below each key that holds an object."""
    objects: dict[KeyPath, dict[str, Any]] = {}
    for path, value in row.items():
        for depth in range(1, len(path)):
            objects.setdefault(path[:depth], {})[".".join(path[depth:])] = value
    return objects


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
    below: dict[str, dict[KeyPath, Any]] = {}
    for path, dtype in paths.items():
        below.setdefault(path[0], {})[path[1:]] = dtype
    return {key: inner[()] if () in inner else pl.Struct(_nested(inner)) for key, inner in below.items()}


def _leaf_columns(columns: Iterable[pl.Series], path: KeyPath = ()) -> Iterator[tuple[KeyPath, pl.Series]]:
    for column in columns:
        if isinstance(column.dtype, pl.Struct):
            yield from _leaf_columns(column.struct.unnest().get_columns(), (*path, column.name))
        else:
            yield (*path, column.name), column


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
        self.streams = True
        if not self._complete and len({tuple(row) for _, row in self._sample}) > 1:
            cause = f"{self.path}: keys that first occur past 1 MiB are left out, unless asked for by name."
            self.note(LeftOut("series", "missing", cause))

    def _find_columns(self, rows: Iterable[tuple[int, dict[KeyPath, Any]]]) -> None:
        votes: dict[KeyPath, list[int]] = {}  # values that are not numbers, and those that are
        not_outcomes = set[KeyPath]()
        for _, row in rows:
            for path, value in row.items():
                counts = votes.setdefault(path, [0, 0])
                if not _is_blank(value):
                    counts[1 if _is_number(value) else 0] += 1
                    if not isinstance(value, bool):
                        not_outcomes.add(path)
            check_count(
                self.path, len(votes), "keys", "Give each observation a line of its own.", MOST_COLUMNS
            )
        self._paths = {_clean(".".join(path)): path for path in votes}
        if len(self._paths) < len(votes):
            raise ValueError(
                f"{self.path} has a key with dots that is also the path of a nested key. Rename it."
            )
        numeric = [name for name, path in self._paths.items() if votes[path][1] >= votes[path][0]]
        self.about |= dict.fromkeys(numeric, About())
        self.mark_outcomes(
            name
            for name in numeric
            if self._paths[name] not in not_outcomes and any(votes[self._paths[name]])
        )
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

    def _numbers(self, name: str, cells: Sequence[Any], place: Callable[[int], str]) -> Piece:
        numbers: list[float | None] = []
        for i, cell in enumerate(cells):
            if _is_blank(cell):
                numbers.append(None)
            elif _is_number(cell):
                numbers.append(float(cell) if isinstance(cell, str) else as_number(cell, name))
            else:
                raise ValueError(f"{place(i)}: {json.dumps(cell):.60} is not a number.")
        return piece_of(pl.Series(numbers, dtype=pl.Float64), place)

    def _block(
        self,
        rows: list[tuple[int, dict[KeyPath, Any]]],
        names: Sequence[str],
        raw: Sequence[str],
        give_up: Callable[[str, ValueError], None],
    ) -> Block:
        block, lines = Block({}, {}), [line for line, _ in rows]
        objects = [_objects(row) for _, row in rows]  # one may stand where a value should

        def cells(name: str) -> list[Any]:
            path = self._paths[name]
            return [
                row[path] if path in row else below.get(path)
                for (_, row), below in zip(rows, objects, strict=True)
            ]

        for name in raw:
            labels = [
                "" if c is None else _clean(c) if isinstance(c, str) else json.dumps(c) for c in cells(name)
            ]
            block.raw[name] = raw_piece(
                pl.Series(labels, dtype=pl.String), functools.partial(self._on_line, name, lines)
            )
        for name in names:
            try:
                block.numbers[name] = self._numbers(
                    name, cells(name), functools.partial(self._on_line, name, lines)
                )
            except ValueError as error:
                give_up(name, error)
        return block

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        return self._block(self._sample[:SAMPLE_ROWS], names, raw, lambda name, error: None)

    def _quickly(self, names: Sequence[str], raw: Sequence[str], lines: Lines) -> Block | None:
        """Polars reads every value as text, because it would take a wrong type for a null."""
        check_depth(self.path, lines.text)
        paths = {self._paths[name]: pl.String for name in (*names, *raw)}
        if (
            not paths
            or lines.marks < lines.ends
            or any(path[:i] in paths for path in paths for i in range(len(path)))
        ):
            return None
        try:
            frame = pl.read_ndjson(lines.text, schema=_nested(paths))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, UnicodeError):
            return None
        if len(frame) != lines.ends or not lines.text.endswith(b"\n"):
            return None
        block, numbers = Block({}, {}), range(lines.first, lines.first + lines.ends)
        leaves = dict(_leaf_columns(frame.get_columns()))
        for name in raw:
            block.raw[name] = raw_piece(
                leaves[self._paths[name]], functools.partial(self._on_line, name, numbers)
            )
        texts = pl.DataFrame(
            {
                name: as_digits(leaves[self._paths[name]])
                if self.about[name].outcomes
                else leaves[self._paths[name]]
                for name in names
            }
        )
        values = texts.cast(pl.Float64, strict=False)
        if names and values.null_count().row(0) != texts.null_count().row(0):
            return None
        places = [functools.partial(self._on_line, name, numbers) for name in names]
        block.numbers.update(zip(names, pieces_of(values, places), strict=True))
        return block

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        def sound() -> list[str]:
            return [name for name in names if name not in self.failed]

        def parse(lines: Lines) -> tuple[Lines, Block | None]:
            return lines, self._quickly(sound(), raw, lines)

        for lines, block in self._text.source.mapper(parse, self._text.lines(advance, mark="{")):
            yield self._block(list(self._rows(lines)), sound(), raw, self.give_up) if block is None else block
