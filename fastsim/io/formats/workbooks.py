"""A sheet of an Excel or OpenDocument workbook, read by calamine and then judged as a text table is."""

import csv
import datetime
import functools
import io
import itertools
import re
import statistics
import zipfile
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...arguments.spelling import option
from ...runtime import extras
from ...tables.table import SAMPLE_ROWS, quoted
from ..source import Source
from ..text.decoding import Text
from ..text.layout import decimal_mark, is_number
from .open_document import ods_markups
from .sheet_markup import MOST_EMPTY_CELLS, SheetMarkup, sheet_markup

if TYPE_CHECKING:
    from .delimited import TextTable

_OLD_EXCEL = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_UNCLEAR = re.compile(r"[-+]?([1-9]\d{0,2})([.,])(\d{3})")  # a fraction, or thousands


class StrayCell(ValueError):
    """The sheet may well be the one that is meant, so no other is tried."""


def is_workbook(source: Source) -> bool:
    if not (head := source.head(8)).startswith(b"PK\x03\x04"):
        return head == _OLD_EXCEL
    try:
        with zipfile.ZipFile(source.local()) as archive:
            return not _MEMBERS.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError):
        return False  # the reader of .npz says that it is damaged


def _spelled(cell: Any, mark: str, is_minutes: bool) -> str:
    """Numbers keep every digit, and durations become seconds."""
    if is_minutes and isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    return " ".join(str(cell).splitlines())  # so that a line of the text is a row of the sheet


def _filled_rows(sheet: Any, markup: SheetMarkup) -> dict[int, list[Any]]:
    """Those that hold anything, by their index. A merged cell stands in each row that it covers."""
    if sheet.start is None:
        return {}
    margin = [""] * sheet.start[1]
    rows = {i: margin + row for i, row in enumerate(sheet.iter_rows()) if row.count("") < len(row)}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or markup.merged:
        if top in rows and left < len(rows[top]):
            for covered in filter(None, map(rows.get, range(top + 1, bottom + 1))):
                covered[left] = rows[top][left]
    return rows


def _mark_by_size(column: Sequence[Any]) -> str | None:
    """That by which a text such as "1,250" is nearer, as a ratio, to the typed numbers of its column."""
    unclear = [
        found for cell in column if isinstance(cell, str) and (found := _UNCLEAR.fullmatch(cell.strip()))
    ]
    if not unclear or not (typed := [abs(cell) for cell in column if isinstance(cell, float) and cell]):
        return None
    as_fractions = statistics.median(float(f"{found[1]}.{found[3]}") for found in unclear)
    are_fractions = statistics.median(typed) < as_fractions * 1000**0.5
    return "," if (unclear[0][2] == ",") == are_fractions else "."


def _mark_of_text(rows: Sequence[list[Any]]) -> str | None:
    """Typed numbers are spelled with the decimal mark of those that are text, so that none is misread."""
    cells = list(itertools.chain.from_iterable(rows[: 2 * SAMPLE_ROWS]))
    if not any(isinstance(cell, float | datetime.timedelta | datetime.time) for cell in cells):
        return None
    texts = [cell.strip() for cell in cells if isinstance(cell, str) and is_number(cell.strip())]
    by_size = map(_mark_by_size, itertools.zip_longest(*rows))
    return decimal_mark(texts) or next(filter(None, by_size), None)


def _refuse_stray_cell(source: Source, name: str, markup: SheetMarkup) -> None:
    if markup.stray_cell:
        raise StrayCell(
            f'{source.name}, sheet "{name}": the cell {markup.stray_cell} lies far from the others, past the '
            f"limit of {MOST_EMPTY_CELLS:,} empty cells. Delete it."
        )


def _sheet_table(
    source: Source, book: Any, name: str, markup: SheetMarkup, decimal: str | None, header_row: int | None
) -> "TextTable":
    from .delimited import TextTable  # it needs Polars, which a .npz file does not

    _refuse_stray_cell(source, name, markup)
    rows = _filled_rows(book.get_sheet_by_name(name), markup)
    decimal = decimal or _mark_of_text(list(rows.values()))
    text, one_column = io.StringIO(), all(len(row) <= 1 for row in rows.values())
    writer, written = csv.writer(text, delimiter="\t", lineterminator="\n"), 0
    for index, row in rows.items():
        text.write("\n" * (index - written))
        cells = [_spelled(cell, decimal or ".", i in markup.minute_columns) for i, cell in enumerate(row)]
        if one_column:  # it may hold whole rows of a text file
            text.write(f"{cells[0]}\n")
        else:
            writer.writerow(cells)
        written = index + 1
    member = source.member(
        f'sheet "{name}"', functools.partial(io.BytesIO, text.getvalue().encode(errors="replace"))
    )
    table = TextTable(Text(member, "utf-8"), decimal, None if one_column else "\t", header_row=header_row)
    if markup.hidden_rows:
        table.note(
            f"{table.path}: {markup.hidden_rows:,} hidden row(s) were read too. To filter the rows, give "
            f"such as {option('where', {'NAME': 'VALUE'})}."
        )
    return table


def workbook_table(
    source: Source, sheet: str | None, decimal: str | None, header_row: int | None
) -> "TextTable":
    """The sheet of that name, or else the first that holds a table. Hidden ones come last."""
    purpose = f"{source.name} is a workbook. Unless you save its sheet as CSV, reading it"
    calamine = extras.require("python_calamine", "excel", purpose)
    markups = ods_markups(source.local())
    for name, markup in markups.items():  # calamine loads every sheet of an .ods as it opens it
        _refuse_stray_cell(source, name, markup)
    try:
        with open(source.local(), "rb") as file:  # by its content, whatever its extension
            book = calamine.CalamineWorkbook.from_filelike(file)
        listed = sorted(
            book.sheets_metadata, key=lambda own: own.visible != calamine.SheetVisibleEnum.Visible
        )
        names: list[str] = [own.name for own in listed]
        if sheet is not None and sheet not in names:
            raise ValueError(f'{source.name} has no sheet "{sheet}". It has {quoted(names)}.')
        failures = []
        for name in names if sheet is None else [sheet]:
            markup = markups.get(name) or sheet_markup(source.local(), name)
            try:
                table = _sheet_table(source, book, name, markup, decimal, header_row)
            except StrayCell:
                raise
            except ValueError as error:
                failures.append(error)
                continue
            if sheet is None and (others := [other for other in names if other != name]):
                table.note(
                    f'read the sheet "{name}", and not {quoted(others)}. For another, give '
                    f"{option('sheet', others[-1])}."
                )
            return table
    except calamine.CalamineError as error:
        raise ValueError(
            f"{source.name} is damaged, locked by a password, or no workbook ({error!s:.200})."
        ) from error
    raise failures[0] if failures else ValueError(f"{source.name} has no sheet.")
