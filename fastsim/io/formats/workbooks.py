"""A sheet of an Excel or OpenDocument workbook, read by calamine and then judged as a text table is."""

import csv
import datetime
import functools
import io
import zipfile
from typing import TYPE_CHECKING, Any

from ...arguments.spelling import option
from ...runtime import extras
from ...tables.table import quoted
from ..source import Source
from ..text.decoding import Text

if TYPE_CHECKING:
    from .delimited import TextTable

_OLD_EXCEL = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_workbook(source: Source) -> bool:
    if not (head := source.head(8)).startswith(b"PK\x03\x04"):
        return head == _OLD_EXCEL
    try:
        with zipfile.ZipFile(source.local()) as archive:
            return not _MEMBERS.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError):
        return False  # the reader of .npz says that it is damaged


def _spelled(cell: Any) -> str:
    """Numbers keep every digit, and durations become seconds."""
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).splitlines())  # so that a line of the text is a row of the sheet


def _sheet_table(source: Source, sheet: str, rows: list[list[Any]], decimal: str | None) -> "TextTable":
    from .delimited import TextTable  # it needs Polars, which a .npz file does not

    text, one_column = io.StringIO(), all(len(row) <= 1 for row in rows)
    if one_column:  # it may hold whole rows of a text file
        text.writelines(f"{_spelled(row[0]) if row else ''}\n" for row in rows)
    else:
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_spelled, row) for row in rows)
    member = source.member(
        f'sheet "{sheet}"', functools.partial(io.BytesIO, text.getvalue().encode(errors="replace"))
    )
    return TextTable(Text(member, "utf-8"), decimal, None if one_column else "\t")


def workbook_table(source: Source, sheet: str | None, decimal: str | None) -> "TextTable":
    """The sheet of that name, or else the first that holds a table."""
    purpose = f"{source.name} is a workbook. Unless you save its sheet as CSV, reading it"
    calamine = extras.require("python_calamine", "excel", purpose)
    try:
        with open(source.local(), "rb") as file:  # by its content, whatever its extension
            book = calamine.CalamineWorkbook.from_filelike(file)
        names: list[str] = book.sheet_names
        if sheet is not None and sheet not in names:
            raise ValueError(f'{source.name} has no sheet "{sheet}". It has {quoted(names)}.')
        failures = []
        for name in names if sheet is None else [sheet]:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            try:
                table = _sheet_table(source, name, rows, decimal)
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
