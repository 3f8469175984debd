"""What calamine does not tell of a sheet in an .ods file, after part 3 of OpenDocument 1.3."""

import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .sheet_markup import SheetMarkup, is_too_sparse

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_UNDER_AN_HOUR = re.compile(r"PT0+H(\d+)M(\d+)(\.\d+)?S")
_TWO_PARTS = re.compile(r"(\d+):(\d\d)([.,]\d+)?")


def _count(element: Element, attribute: str) -> int:
    return int(element.get(f"{_TABLE}number-{attribute}", 1))


def _named_rows(archive: zipfile.ZipFile) -> Iterator[tuple[str, Element]]:
    """Each with the name of its sheet."""
    sheet = ""
    with archive.open("content.xml") as member:
        for event, element in ElementTree.iterparse(member, ("start", "end")):
            if element.tag == f"{_TABLE}table" and event == "start":
                sheet = element.get(f"{_TABLE}name", "")
            elif element.tag == f"{_TABLE}table-row" and event == "end":
                yield sheet, element
                element.clear()


def _filled_cells(row: Element) -> Iterator[tuple[int, Element]]:
    """Each with its first column, counted from 0."""
    column = 0
    for cell in row:
        if f"{_OFFICE}value-type" in cell.attrib:
            yield column, cell
        column += _count(cell, "columns-repeated")


def _shows_minutes(cell: Element) -> bool:
    """Whether it shows a time as mm:ss, and not as hh:mm."""
    if not (time := _UNDER_AN_HOUR.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        return False
    minutes, seconds = int(time[1]), int(time[2])
    shown = _TWO_PARTS.fullmatch("".join(cell.itertext()).strip())
    if shown is None or not (minutes or seconds):  # 00:00 could be either
        return False
    return (int(shown[1]), int(shown[2])) == (minutes, seconds)


def _cell_name(row: int, column: int) -> str:
    """Both are counted from 1."""
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _markup_of(rows: Iterable[Element]) -> SheetMarkup:
    markup, top, count = SheetMarkup(), 0, 0
    lowest = widest = (0, 0)  # the row and the column of those cells, counted from 1
    for row in rows:
        cells, repeats = list(_filled_cells(row)), _count(row, "rows-repeated")
        if cells and row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
            markup.hidden_rows += repeats
        for column, cell in cells:
            across = _count(cell, "columns-repeated")
            count, lowest = count + across * repeats, (top + repeats, column + across)
            widest = lowest if lowest[1] > widest[1] else widest
            if (covered := _count(cell, "rows-spanned")) > 1:
                markup.merged.append(((top, column), (top + covered - 1, column)))
            if _shows_minutes(cell):
                markup.minute_columns.update(range(column, column + across))
        top += repeats
    if is_too_sparse(lowest[0], widest[1], count):
        markup.stray_cell = _cell_name(*(lowest if lowest[0] > count else widest))
    return markup


def ods_markups(path: str) -> dict[str, SheetMarkup]:
    """By sheet. Nothing, unless the file is an .ods. If it is damaged, calamine will say so."""
    try:
        with zipfile.ZipFile(path) as archive:
            sheets = itertools.groupby(_named_rows(archive), key=lambda named: named[0])
            return {sheet: _markup_of(row for _, row in own) for sheet, own in sheets}
    except Exception:  # zipfile, zlib and ElementTree name damage in many ways
        return {}
