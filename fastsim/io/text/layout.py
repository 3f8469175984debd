"""How a text table is laid out, judged from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from ...tables.names import CLOCK_NAME, named
from ...tables.table import (
    BLANKS,
    MOST_COLUMNS,
    SAMPLE_ROWS,
    TRUTH_VALUES,
    check_width,
)
from . import headings

SPACES = " "  # as a delimiter: any run of blanks
DELIMITERS = ("\t", ";", ",", "|", SPACES)  # where two fit equally, the rarer in ordinary text wins
ONE_COLUMN = "\t"  # any delimiter that a number cannot hold
COMMENT = "#"
MOST_SETTINGS = 100  # lines with numbers that may stand above a header

GROUPING = "'\u2019\u00a0\u202f "  # between thousands, besides the point or the comma
CELL_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)")  # a spreadsheet's, not a comment
_WHOLE = rf"([1-9]\d{{0,2}}([.,{GROUPING}]\d{{3}})+|\d+)"
_DIGITS = rf"({_WHOLE}([.,]\d*)?|[.,]\d+)([eEdD][-+\u2212]?\d+)?"
_USUAL = r"-?[0-9]++\.?[0-9]*+"  # tried first, as it never backtracks
_NUMBER = re.compile(rf"{_USUAL}|[-+\u2212]?({_DIGITS}|nan|inf|infinity)|true|false", re.IGNORECASE)
# A mark that cannot be a thousands separator: it follows the other mark, or does not set off three digits.
_DECIMAL = {
    mark: re.compile(rf"[-+\u2212]?(?![1-9]\d{{0,2}}([{mark}]\d{{3}})+$)[^{mark}]*[{mark}][^.,]*")
    for mark in ".,"
}

_ONE = re.compile(r"1([.,]0*)?([eE]\+?0+)?")  # in the ways that a spreadsheet may save it
_CLOCK = re.compile(r"(?i)time|timestamp|date|datetime|step|iteration")  # a name, and never a unit

FieldRow = tuple[int, list[str]]  # the line on which it starts, and its fields


def is_number(cell: str) -> bool:
    """In some locale's spelling. True and false count as 1 and 0."""
    return _NUMBER.fullmatch(cell) is not None


def records(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[FieldRow]:
    """The rows in `lines`, with trimmed fields. Comments and empty lines are passed over."""
    numbered = enumerate(lines, first_line)
    for number, line in numbered:
        text = line.strip()
        if not text or (text.startswith(COMMENT) and not CELL_ERROR.match(text)):
            continue
        if '"' not in text:
            yield number, text.split() if delimiter == SPACES else [*map(str.strip, line.split(delimiter))]
            continue
        rest = itertools.chain([text if delimiter == SPACES else line], (more for _, more in numbered))
        try:  # the reader takes further lines only while a quote is open
            fields = next(csv.reader(_ended(rest), delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, EOFError):
            raise OpenQuote(number) from None
        yield number, [field.strip() for field in fields]


class OpenQuote(Exception):
    """A quoted field does not end. The argument is the line on which its row starts."""


def _ended(lines: Iterable[str]) -> Iterator[str]:
    yield from (line + "\n" for line in lines)
    raise EOFError


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]  # of every column
    numeric: list[int]
    first_line: int  # of data
    decimal: str | None  # None if the sample does not show it
    title: list[int]  # lines above the data that are passed over
    empty: list[int]  # columns without a value in the sample
    grace: bool  # whether lines that begin with @ are passed over
    whole: frozenset[int]  # columns with only integers in the sample
    outcomes: frozenset[int]  # and those with only true and false
    header: Literal["row", "comment"] | None = None  # where the names stand
    unmatched: int | None = None  # a line that may be a header, but does not name each column
    delimited_comment: bool = False  # whether the names stand in a comment that holds the delimiter
    title_rows: frozenset[tuple[str, ...]] = frozenset()  # the fields of the title, which may come again


def _sample(lines: list[str], delimiter: str) -> list[FieldRow]:
    rows: list[FieldRow] = []
    try:
        rows.extend(itertools.islice((row for row in records(lines, delimiter) if any(row[1])), SAMPLE_ROWS))
    except OpenQuote:
        return rows  # the sample may end inside a field; if the file does, reading it will say so
    return rows


def _width(rows: list[FieldRow]) -> int:
    """The usual number of fields in rows that hold a number."""
    widths = Counter(len(fields) for _, fields in rows if any(map(is_number, fields)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _fit(rows: list[FieldRow]) -> tuple[float, ...]:
    """A better delimiter leaves no likelier one inside its cells, explains more rows, and gives numbers."""
    width = _width(rows)
    fitting = [fields for _, fields in rows if len(fields) == width]
    cells = [cell for fields in fitting[:100] for cell in fields]
    glued = sum("\t" in cell or ";" in cell or cell.endswith(",") for cell in cells)
    return width > 1, glued <= len(cells) / 10, len(fitting), sum(map(is_number, cells)) >= len(cells) / 4


def _numeric_columns(rows: list[FieldRow], width: int) -> list[int]:
    body = [fields for _, fields in rows if len(fields) == width and any(map(is_number, fields))]
    filled = ([cell for cell in column if cell not in BLANKS] for column in zip(*body, strict=True))
    return [i for i, cells in enumerate(filled) if 2 * sum(map(is_number, cells)) >= len(cells)]


def may_be_setting(fields: list[str]) -> bool:
    """Whether it begins with a word, and has at most one number."""
    return not any(map(is_number, fields[:1])) and sum(map(is_number, fields)) <= 1


def _settings(rows: list[FieldRow], width: int) -> int:
    """How many rows are settings such as "seed,42": of another width, and above a complete header."""
    header = next(i for i, (_, fields) in enumerate(rows) if len(fields) == width)
    if header > MOST_SETTINGS or any(cell in BLANKS or is_number(cell) for cell in rows[header][1]):
        return 0
    if not all(may_be_setting(fields) for _, fields in rows[:header]):
        return 0
    return max((i + 1 for i in range(header) if any(map(is_number, rows[i][1]))), default=0)


def _are_units(rows: list[FieldRow], index: int) -> bool:
    """Whether the row stands under names, and has words but for a 1, which is the unit of a pure number."""
    fields, above = rows[index][1], rows[index - 1][1]
    if index == 0 or len(above) != len(fields) or any(map(is_number, above)):
        return False
    below = rows[index + 1][1] if index + 1 < len(rows) else []
    over_numbers = [cell for cell, value in zip(fields, below, strict=False) if is_number(value)]
    words = [cell for cell in over_numbers if not _ONE.fullmatch(cell) and cell not in BLANKS]
    return (
        any(map(_ONE.fullmatch, fields))
        and len(words) > 1
        and not any(cell[0].isdigit() and "/" not in cell for cell in words)
    )


def _header_and_start(
    rows: list[FieldRow], width: int, numeric: list[int], named_above: bool
) -> tuple[int | None, int]:
    """Which row names the columns, if any, and which is the first of data, however blank or damaged."""
    cells = [
        [fields[i] for i in numeric if i < len(fields) and fields[i] not in BLANKS] for _, fields in rows
    ]
    candidates = range(_settings(rows, width), len(rows))
    clean = next((i for i in candidates if cells[i] and all(map(is_number, cells[i]))), len(rows))
    without_numbers = (i for i in range(clean) if not any(map(is_number, rows[i][1])) or _are_units(rows, i))
    wordy = [i for i in without_numbers if cells[i] or len(rows[i][1]) < width]
    if not wordy:  # a lone first row of words and numbers, such as time,50,99, is a header
        has_words = clean == 1 and any(
            re.search(r"[^\W\d]", cell) and not is_number(cell) for cell in cells[0]
        )
        return (0, 1) if has_words and not named_above else (None, 0)
    header, start = wordy.pop(), None
    # A row above that fills every column is no title: it is the header, over units or a damaged value.
    used = width if any("".join(fields[width - 1 :]) for _, fields in rows) else width - 1  # a last delimiter
    while wordy and sum(map(bool, rows[wordy[-1]][1])) == used:
        own, above = rows[header][1][:used], rows[wordy[-1]][1]
        damaged = any(map(CELL_ERROR.match, own)) or (
            not _are_units(rows, header)
            and any(re.search(r"\d\W\d|^\W*\d+\W*$", cell) for cell in cells[header])
        )
        if not damaged and all(own) and any(map(_CLOCK.fullmatch, own)) and not named(CLOCK_NAME, above):
            break  # the row above only heads groups of columns
        if used == 1 and not damaged and cells[header][0][0].isalpha():
            break
        start = header if damaged else start or header + 1
        header = wordy.pop()
    return header, start or header + 1


def column_names(fields: list[str], width: int) -> list[str]:
    """Columns without a name go by their number, counted from 1. A repeated name gains that number."""
    given = [" ".join(field.split()) for field in fields] + [""] * (width - len(fields))
    names: dict[str, None] = {}
    for number, name in enumerate(given, 1):
        name = name or str(number)
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)


def _last_comment(lines: list[str]) -> int | None:
    """The index of the last line that says anything, if it is a comment."""
    last = next((i for i in reversed(range(len(lines))) if lines[i].strip(" \t#-=*")), None)
    return last if last is not None and lines[last].lstrip().startswith(COMMENT) else None


def names_in_comment(line: str, delimiter: str) -> Iterator[list[str]]:
    """The ways to read it as a header."""
    for separator in (delimiter, ",", SPACES):
        yield from (fields for _, fields in _sample([line.strip().lstrip(COMMENT)], separator))


def _commented_names(lines: list[str], delimiter: str, width: int) -> list[str]:
    """Those of the comments above the data. The last may have a word for each, as numpy.savetxt writes it."""
    if (last := _last_comment(lines)) is None:
        return []
    if numbered := headings.numbered_names(lines, width):
        return numbered
    for fields in names_in_comment(lines[last], delimiter):
        if len(fields) == width and (width > 1 or " " not in fields[0]):
            return fields
    return headings.spaced_names(lines[last].strip().lstrip(COMMENT), width)


def decimal_mark(cells: list[str]) -> str | None:
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    counts = {mark: sum(map(bool, map(_DECIMAL[mark].fullmatch, own))) for mark, own in marked.items()}
    return max(counts, key=lambda mark: counts[mark]) if any(counts.values()) else None


def _is_headed_table(rows: list[FieldRow], width: int) -> bool:
    """Whether the rows end in a header and its data, all of this width."""
    last = list(itertools.takewhile(lambda row: len(row[1]) == width, reversed(rows)))
    return len(last) > 1 and not any(map(is_number, last[-1][1]))


def _delimiter(path: str, lines: list[str], decimal: str | None) -> str:
    head = "".join(lines)  # one that does not occur cannot split anything
    samples = {mark: _sample(lines, mark) for mark in DELIMITERS if mark == ONE_COLUMN or mark in head}
    delimiter = max(samples, key=lambda delimiter: _fit(samples[delimiter]))
    if delimiter == SPACES and _is_headed_table(samples["\t"], _width(samples[SPACES])):
        delimiter = "\t"  # blanks fit more rows only because a title has as many words as there are columns
    rows, width = samples[delimiter], _width(samples[delimiter])
    if width < 2:
        return ONE_COLUMN
    # Whole lines such as 1,5 or 1 250 may be single numbers. A header that counts the columns decides.
    unsplit = [is_number(fields[0]) and len(fields) == 1 for _, fields in samples[ONE_COLUMN]]
    if delimiter == ONE_COLUMN or True not in unsplit or not all(unsplit[unsplit.index(True) :]):
        return delimiter
    if first := unsplit.index(True):
        header = dict(rows).get(samples[ONE_COLUMN][first - 1][0], [])
        return delimiter if len(header) > 1 else ONE_COLUMN
    if delimiter != "," or _commented_names(lines[: rows[0][0] - 1], delimiter, width):
        return delimiter
    if decimal is None:
        raise ValueError(
            f"{path}, line {rows[0][0]}: is the comma a delimiter or a decimal mark? "
            'Add a header, or give the decimal mark: --decimal "." or --decimal ",".'
        )
    return ONE_COLUMN if decimal == "," else delimiter


def detect_layout(
    path: str,
    lines: list[str],
    decimal: str | None,
    delimiter: str | None = None,
    header_row: int | None = None,
) -> Layout:
    """A `header_row` is the line with the names, above which all are empty. With 0 there is none."""
    headings.check_not_in_sections(path, lines)
    given, grace = lines, headings.is_grace(lines[:SAMPLE_ROWS])
    lines = ["" if line.startswith("@") else line for line in lines] if grace else lines
    longest = max(lines[:SAMPLE_ROWS], key=len)
    if len(longest) > MOST_COLUMNS and not longest.lstrip().startswith(COMMENT) and '"' not in longest:
        check_width(path, max(len(longest.split(mark or None)) for mark in ("", *"\t;|")))
    if declared := re.fullmatch(r'"?sep=([\t -!#-~])"?\s*', lines[0]):  # as Excel reads it
        delimiter, lines = declared[1], ["", *lines[1:]]
    elif delimiter is None:
        delimiter = _delimiter(path, lines, decimal)
    rows = _sample(lines, delimiter)
    width = _width(rows)
    if width == 0:
        raise ValueError(f"{path} holds no numbers" + (" in its first rows." if rows else ": it is empty."))
    check_width(path, width)
    numeric = _numeric_columns(rows, width)
    above = given[: rows[0][0] - 1]
    if len(from_above := headings.special_names(above, width)) != width:
        from_above = [] if grace else _commented_names(above, delimiter, width)
    # A remark may have as many words as there are columns. It yields to a row of whole numbers and words.
    measured = any(is_number(cell) and "." in cell for cell in rows[0][1])
    named_by, start = _header_and_start(rows, width, numeric, bool(from_above) and measured)
    if header_row == 0:
        named_by, start, from_above = None, 0, []
    elif header_row == rows[0][0]:
        named_by, start = 0, max(start, 1)
    if not numeric or start == len(rows):
        raise ValueError(f"{path} has no column of numbers.")
    header = from_above if named_by is None else rows[named_by][1]
    if named_by is not None and delimiter == SPACES and len(header) > width:
        header = headings.spaced_names(lines[rows[named_by][0] - 1], width) or header
    comment = _last_comment(above)
    unmatched = comment if width > 1 and not header and not grace else None
    while len(header) > width and not header[-1]:
        header = header[:-1]
    if width == 1 and re.search(r" = [-+.\d]", "".join(header)):
        header, named_by = [], None  # a setting or a result, such as "n = 200"
    elif len(header) == width - 1 and numeric[0] > 0:
        header = ["", *header]  # R leaves the column of row names unnamed
    elif named_by is not None and len(header) != width:
        if len(header) == 1 or (len(header) > width and (delimiter == SPACES or width == 1)):
            header, named_by = [], None  # a sentence, not names
        elif any(any(fields[len(header) :]) for _, fields in rows[start:]):
            may_be_split = delimiter != SPACES and (len(numeric) < width or delimiter == ",")
            raise ValueError(
                f"{path}, line {rows[named_by][0]}: {len(header)} names, but the rows have {width} fields. "
                + (
                    "Quote any field that holds the delimiter."
                    if may_be_split
                    else "Give each column one name."
                )
            )
        width = max(width, len(header))
    title = [rows[i][0] for i in range(start) if i != named_by]
    has_name = [i < len(header) and header[i] != "" for i in range(width)]
    padded = (fields[:width] + [""] * (width - len(fields)) for _, fields in rows[start:])
    columns = list(zip(*padded, strict=True))
    empty = [i for i in range(width) if BLANKS.issuperset(columns[i])]
    numeric = sorted(set(numeric) - {i for i in empty if not has_name[i]})
    if decimal is None:
        cells = [fields[i] for _, fields in rows[start:] for i in numeric[:50] if i < len(fields)]
        decimal = decimal_mark([cell for cell in cells if is_number(cell)])
    whole = frozenset(i for i in numeric if all(map(str.isdigit, columns[i])))
    outcomes = frozenset(
        i
        for i in set(numeric) - set(empty)
        if all(cell in BLANKS or cell.lower() in TRUTH_VALUES for cell in columns[i])
    )
    names = column_names(header, width)
    naming_comment = above[comment].strip() if named_by is None and comment is not None else ""
    delimited_comment = delimiter != SPACES and delimiter in naming_comment
    return Layout(
        delimiter,
        names,
        numeric,
        rows[start][0],
        decimal,
        title,
        empty,
        grace,
        whole,
        outcomes,
        None if not header else "comment" if named_by is None else "row",
        None if unmatched is None else unmatched + 1,
        delimited_comment,
        frozenset(tuple(rows[i][1]) for i in range(start) if i != named_by),
    )
