"""The lines of a text table that are labelled as summaries.

They are found before the rows are parsed, since such a line need not fit the columns.
"""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from ...tables.summary_labels import LABEL_CELLS, LONGEST_FOOTER, has_label, labelled_rows, suffixed_rows
from ...tables.table import SAMPLE_ROWS
from .decoding import Lines
from .layout import FieldRow, Layout, OpenQuote, records

_SUFFIX = re.compile(rb"_stddev\b")


def _rows(numbered: Iterable[tuple[int, bytes]], layout: Layout) -> Iterator[FieldRow]:
    """Their first cells, up to any row that spans lines."""
    for number, line in numbered:
        text = line.decode(errors="replace")
        try:
            rows = list(records([text if '"' in text else text[:1000]], layout.delimiter, number))
        except OpenQuote:
            return
        yield from ((number, fields[:LABEL_CELLS]) for _, fields in rows if any(fields))


def _first_rows(sample: bytes, layout: Layout, most: int) -> Iterator[FieldRow]:
    lines = sample.split(b"\n", layout.first_line + most)[: layout.first_line + most]
    return _rows(itertools.islice(enumerate(lines, 1), layout.first_line - 1, None), layout)


def _labelled(inward: Iterator[FieldRow], others: Iterator[FieldRow]) -> list[int]:
    rows = list(itertools.islice(inward, LONGEST_FOOTER))
    if not any(has_label(cells) for _, cells in rows):
        return []
    rows += inward
    known = dict(rows)
    rest = [cells for number, cells in others if number not in known]
    return [number for number, _ in rows[: labelled_rows([cells for _, cells in rows], rest)]]


def at_bottom(last: Lines, sample: bytes, layout: Layout) -> list[int]:
    """`last` are the last lines of the file, and `sample` its first."""
    text = last.text.rstrip()
    lines = text.rsplit(b"\n", 2 * SAMPLE_ROWS)[-2 * SAMPLE_ROWS :]
    final = last.first + last.ends - last.text.count(b"\n", len(text))
    numbered = zip(range(final, layout.first_line - 1, -1), reversed(lines), strict=False)
    return _labelled(_rows(numbered, layout), _first_rows(sample, layout, SAMPLE_ROWS))


def in_sample(sample: bytes, is_whole: bool, layout: Layout) -> list[int]:
    """At the top; and if it is the whole file, at the bottom and after each group of rows."""
    found = _labelled(_first_rows(sample, layout, SAMPLE_ROWS), iter(()))
    if is_whole:
        found += at_bottom(Lines(1, sample, sample.count(b"\n"), 0, True), sample, layout)
    if is_whole and _SUFFIX.search(sample):
        rows = list(_first_rows(sample, layout, len(sample)))
        found += [rows[i][0] for i in suffixed_rows([cells[0] for _, cells in rows])]
    return sorted(set(found))


def blanked(lines: Lines, numbers: Sequence[int], delimiter: str) -> Lines:
    own = [number - lines.first for number in numbers if 0 <= number - lines.first <= lines.ends]
    if not own:
        return lines
    rows = lines.text.split(b"\n")
    for index in own:
        rows[index] = b""
    text = b"\n".join(rows)
    text = text.rstrip(b"\n") + b"\n" if lines.final else text
    return lines._replace(text=text, ends=text.count(b"\n"), marks=text.count(delimiter.encode()))
