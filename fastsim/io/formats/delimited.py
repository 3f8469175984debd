"""Text tables. A block goes the first of three ways that suits it.

A kernel reads the plain rows of large files. Polars parses other regular blocks. The rest are split line by
line, to forgive or blame.
"""

import contextlib
import functools
import itertools
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Self

import polars as pl

from ... import arguments
from ...arguments.spelling import option
from ...inputs.sources import Piece
from ...results.left_out import LeftOut
from ...runtime.threads import Mapper, ordered_map
from ...tables.pieces import as_digits, blank_piece, piece_of, pieces_of, raw_piece
from ...tables.table import SAMPLE_ROWS, About, Advance, Block, Columns, quoted
from ...tables.without_summaries import summaries_left_out
from ..text import plain_rows, summary_lines
from ..text.console import advice_to_extract
from ..text.decoding import LONGEST_ROW, Lines, Text
from ..text.first_table import first_table
from ..text.headings import periods
from ..text.later_headers import LaterHeaders
from ..text.layout import FieldRow, OpenQuote, detect_layout, records
from ..text.numbers import numbers_in
from ..text.regular_rows import CUT_NUMBER, RegularRows

SLOW_ROWS = 2**15  # rows held as Python strings at a time


def dropped(path: str, line: int) -> LeftOut:
    return LeftOut("rows", "damaged", f"{path}, line {line}: dropped this incomplete last line.", count=1)


def _lines(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    return f"{len(numbers):,} lines from line {numbers[0]} to {numbers[-1]}"


def _last_break(text: bytes, limit: int) -> int:
    """The length of the longest run of whole rows at the start of `text`."""
    end = text.rfind(b"\n", 0, limit) + 1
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


def _completed(block: Block, names: Sequence[str], raw: Sequence[str], failed: Collection[str]) -> Block:
    """With blank cells in the columns that its header lacks."""
    lacking = [name for name in names if name not in block.numbers and name not in failed]
    if not lacking and len(block.raw) == len(raw):
        return block
    place = next((piece.place for piece in (block.numbers | block.raw).values() if piece.place), str)
    blank, unlabelled = (
        blank_piece(len(block), place),
        raw_piece(pl.Series([""] * len(block), dtype=pl.String), place),
    )
    return Block(dict.fromkeys(lacking, blank) | block.numbers, dict.fromkeys(raw, unlabelled) | block.raw)


class TextTable(Columns):
    def __init__(
        self, text: Text, decimal: str | None, delimiter: str | None = None, header_row: int | None = None
    ) -> None:
        """The lines above a `header_row` are no part of the table. With 0, no line has names."""
        decimal = None if decimal is None else arguments.choice("decimal", decimal, (".", ","))
        path, sample = text.source.name, text.sample.decode(errors="replace").split("\n")
        if len(sample) <= 10 and len(text.sample) > LONGEST_ROW and not text.is_whole:
            raise text.too_long(len(sample))
        layout_of = functools.partial(
            detect_layout, path, decimal=decimal, delimiter=delimiter, header_row=header_row
        )
        if header_row:
            if not "".join(sample[header_row - 1 : header_row]).strip():
                raise ValueError(
                    f"{path}: line {header_row:,} is empty or past the first MiB, so it is no header."
                )
            sample[: header_row - 1] = [""] * (header_row - 1)
        try:
            layout = layout_of(first_table(sample, layout_of))
        except ValueError as error:
            raise ValueError(f"{error}{advice_to_extract(text.sample)}") from None
        self._summaries = summary_lines.in_sample(text.sample, text.is_whole, layout)
        if self._summaries:  # they may have made a column look like text, or an empty one like numbers
            for number in self._summaries:
                sample[number - 1] = ""
            layout = layout_of(first_table(sample, layout_of))
        self._text, self._layout = text, layout
        self.first_line = layout.first_line  # of the rows that are read
        self._later_headers = LaterHeaders(layout)
        self._is_section, self._is_large = False, plain_rows.is_large(text)
        self._index = {name: i for i, name in enumerate(layout.names)}
        numeric = dict.fromkeys(layout.names[i] for i in layout.numeric)
        empty = set(layout.empty)
        others = [name for i, name in enumerate(layout.names) if name not in numeric and i not in empty]
        super().__init__(text.source, list(numeric), others)
        self.empty_columns = [layout.names[i] for i in layout.empty if layout.names[i] in numeric]
        self.mark_outcomes(layout.names[i] for i in layout.outcomes)
        for name, period in periods(path, sample[: layout.first_line]).items():
            if name in self.about:
                self.about[name] = About(period=period)
        self.nameless = list(numeric) == ["1"]
        if layout.title:
            cause = f"{path}: passed over {_lines(layout.title)}, as a title or units."
            if header_row is None and layout.title[-1] == layout.first_line - 1 and layout.header == "row":
                cause += f" For other names, give {option('header_row', layout.title[-1])}."
            self.note(LeftOut("rows", "not_rows", cause, count=len(layout.title)))
        self._note_summaries(self._summaries)
        if layout.unmatched:
            self.note(
                f"{path}: line {layout.unmatched} does not name each of the {len(layout.names):,} "
                f"columns, so "
                "they go by their numbers."
            )
        self.comments = [
            line for line in sample[: layout.first_line - 1] if line.startswith("#")
        ]  # above the data
        self._regular, self.streams = RegularRows(layout, self._later_headers), True

    def _note_summaries(self, numbers: Sequence[int]) -> None:
        if numbers:
            place = f"line {numbers[0]}" if len(numbers) == 1 else f"lines {min(numbers)} to {max(numbers)}"
            self.note(summaries_left_out(f"{self.path}, {place}", len(numbers)))

    def _without_summaries(self, lines: Lines) -> Lines:
        numbers = self._summaries
        if lines.final and not self._text.is_whole:
            self._note_summaries(last := summary_lines.at_bottom(lines, self._text.sample, self._layout))
            numbers = numbers + last
        return summary_lines.blanked(lines, numbers, self._layout.delimiter)

    def sections(self, mapper: Mapper) -> Sequence[Self]:
        return [
            self.copy_as_section(_text=text, _sample_rows=[], _is_section=True)
            for text in self._text.sections(mapper)
        ]

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        """The quick ways run on the pool, as if no other header were to come.

        The rest is left to this thread.
        """
        current = self  # as the latest header has it

        def parse(lines: Lines) -> tuple[Lines, "TextTable", Block | None]:
            assumed = current
            return lines, assumed, assumed.quick_block(names, raw, lines)

        text = self._text
        if self._is_large and not self._summaries:
            text = yield from self._plain_start(names, raw, advance)
        all_lines = text.lines(advance, self.first_line, self._layout.delimiter, _last_break)
        for lines, assumed, block in text.source.mapper(parse, map(self._without_summaries, all_lines)):
            if block is not None and assumed is current:
                yield _completed(block, names, raw, self.failed)
                continue
            for header, stretch in self._later_headers.stretches(lines, current.all_names):
                current = current if header is None else self._under(*header)
                tried = header is None and assumed is current and stretch == lines
                quick = (
                    None if tried or not stretch.text.strip() else current.quick_block(names, raw, stretch)
                )
                for own in current.slow_blocks(names, raw, stretch) if quick is None else [quick]:
                    yield _completed(own, names, raw, self.failed)

    @property
    def all_names(self) -> list[str]:
        return self._layout.names

    def _under(self, line: int, names: list[str]) -> Self:
        """The table as a later header lays it out."""
        layout = self._layout
        if names == layout.names:
            self.note(f"{self.path}: the header comes again, as when a run is appended. It was passed over.")
            return self
        if self._is_section:  # later sections would not know
            raise ValueError(f"{self.path}, line {line}: the columns change. Analyse it without workers.")
        new = [name for name in names if name not in self._index]
        cause = f"{self.path}, line {line}: another header follows, so columns were matched by name."
        lacking = f"{cause} Left out {quoted(new)}, which the first lacks."
        self.note(LeftOut("series", "missing", lacking, tuple(new)) if new else cause)
        before = [self._index.get(name) for name in names]
        changed = replace(
            layout,
            names=names,
            numeric=[i for i, old in enumerate(before) if old in layout.numeric] or [0],
            outcomes=frozenset(i for i, old in enumerate(before) if old in layout.outcomes),
            whole=frozenset(),
        )
        regular = RegularRows(changed, self._later_headers)
        index = {name: i for i, name in enumerate(names)}
        return self.copy_as_section(
            _layout=changed, _index=index, _regular=regular, remarks=self.remarks, failed=self.failed
        )

    @functools.cached_property
    def _sample_rows(self) -> list[FieldRow]:
        first, rows = self._layout.first_line, list[FieldRow]()
        lines = self._text.sample.split(b"\n", first + SAMPLE_ROWS)[first - 1 : first + SAMPLE_ROWS - 1]
        sample = b"\n".join(b"" if i in self._summaries else line for i, line in enumerate(lines, first))
        with contextlib.suppress(ValueError):  # the pass will report it
            whole = Lines(first, sample[: _last_break(sample + b"\n", len(sample) + 1)], 0, 0, False)
            rows.extend(self._rows(next(self._later_headers.stretches(whole, self.all_names))[1]))
        return rows

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        rows, numbers = self._sample_rows, {}
        for name in names:
            with contextlib.suppress(ValueError):
                numbers[name] = self._parse_cells(rows, name)
        return Block(
            numbers,
            {name: self._piece(name, self._cells(rows, name), [line for line, _ in rows]) for name in raw},
        )

    def _readable(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if name in self._index and name not in self.failed]

    def quick_block(self, names: Sequence[str], raw: Sequence[str], lines: Lines) -> Block | None:
        """None unless the rows are regular, and hold no header."""
        names, raw = self._readable(names), [name for name in raw if name in self._index]
        if (block := self._plain_block(names, raw, lines.text)) is not None:
            return self._placed(block, lines.first)
        numeric, labelling = ({self._index[name] for name in some} for some in (names, raw))
        if not (names or raw) or (found := self._regular.frame_of(numeric, labelling, lines)) is None:
            return None
        frame, numbers = found
        cells = {int(column.name): column for column in frame.get_columns()}
        places = [functools.partial(self._on_line, name, numbers) for name in names]
        pieces = pieces_of(pl.DataFrame([cells[self._index[name]] for name in names]), places)
        labels = {name: self._piece(name, cells[self._index[name]], numbers) for name in raw}
        return Block(dict(zip(names, pieces, strict=True)), labels)

    def _plain_block(self, names: Sequence[str], raw: Sequence[str], text: bytes) -> Block | None:
        numeric, labelling = ({name: self._index[name] for name in some} for some in (names, raw))
        return plain_rows.plain_block(text, self._layout, numeric, labelling) if self._is_large else None

    def _placed(self, block: Block, first_line: int) -> Block:
        lines = range(first_line, first_line + len(block))
        numbers, raw = (
            {
                name: replace(own, place=functools.partial(self._on_line, name, lines))
                for name, own in some.items()
            }
            for some in (block.numbers, block.raw)
        )
        return Block(numbers, raw)

    def _plain_start(
        self, names: Sequence[str], raw: Sequence[str], advance: Advance | None
    ) -> Generator[Block, None, Text]:
        """For as long as rows are plain, each thread reads the bytes that it parses. Returns the rest."""
        rest, source, line = self._text, self._text.source, self._text.first_line_from(self.first_line)

        def parse(span: tuple[int, int]) -> tuple[tuple[int, int], Block | None]:
            return span, self._plain_block(self._readable(names), raw, source.between(*span))

        for (start, stop), block in ordered_map(parse, self._text.raw_spans(self.first_line)):
            source.check_unchanged()
            if block is None:
                break
            yield self._placed(block, line)
            line += len(block)
            rest = self._text.from_byte(stop, line)
            if advance:
                advance(stop - start)
        return rest

    def _piece(self, name: str, cells: pl.Series, lines: Sequence[int]) -> Piece:
        place = functools.partial(self._on_line, name, lines)
        return raw_piece(cells, place) if cells.dtype == pl.String else piece_of(cells, place)

    def slow_blocks(self, names: Sequence[str], raw: Sequence[str], lines: Lines) -> Iterator[Block]:
        rows, raw = self._rows(lines), [name for name in raw if name in self._index]
        while batch := list(itertools.islice(rows, SLOW_ROWS)):
            numbers = [line for line, _ in batch]
            labels = {name: self._piece(name, self._cells(batch, name), numbers) for name in raw}
            parsed = {}
            for name in self._readable(names):
                try:
                    parsed[name] = self._parse_cells(batch, name)
                except ValueError as error:
                    self.give_up(name, error)
            yield Block(parsed, labels)

    def _rows(self, lines: Lines) -> Iterator[FieldRow]:
        layout, width, titles = self._layout, len(self._layout.names), self._layout.title_rows
        texts = lines.text.decode(errors="replace").rstrip("\n ").split("\n")
        last = lines.first + len(texts) - 1 if lines.final else None
        if layout.grace:
            texts = ["" if text.startswith("@") else text for text in texts]
            texts[-1] = "" if lines.final and texts[-1] == "&" else texts[-1]  # it closes the set
        try:
            for line, fields in records(texts, layout.delimiter, lines.first):
                while len(fields) > width and not fields[-1]:
                    fields.pop()
                if (not any(fields) and width > 1) or (titles and tuple(fields) in titles):
                    continue
                cut = (
                    line == last
                    and layout.numeric[-1] == width - 1
                    and CUT_NUMBER.fullmatch(fields[-1] or "?")
                )
                if line == last and (len(fields) < width or cut):
                    self.note(dropped(self.path, line))
                elif len(fields) == width:
                    yield line, fields
                else:
                    how = "stops before" if len(fields) < width else "goes on after"
                    raise ValueError(
                        f"{self.path}, line {line}: {len(fields)} field(s), but the table has {width}. "
                        f'It {how} column "{layout.names[min(len(fields), width - 1)]}".'
                        + advice_to_extract(self._text.sample)
                    )
        except OpenQuote as error:
            if error.args[0] != last:
                raise ValueError(f"{self.path}, line {error.args[0]}: a quote is never closed.") from None
            self.note(dropped(self.path, error.args[0]))

    def _cells(self, rows: list[FieldRow], name: str) -> pl.Series:
        column = self._index[name]
        return pl.Series([fields[column] for _, fields in rows], dtype=pl.String)

    def _parse_cells(self, rows: list[FieldRow], name: str) -> Piece:
        lines, cells = [line for line, _ in rows], self._cells(rows, name)
        if self._index[name] in self._layout.outcomes:
            cells = as_digits(cells)
        place = functools.partial(self._on_line, name, lines)
        return piece_of(numbers_in(cells, self._layout.decimal, self._layout.delimiter, place), place)
