"""What calamine does not tell of a sheet, from its XML: hidden rows, stray cells and formats of minutes."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

MOST_EMPTY_CELLS = 2**23  # between the corners of a sheet, since each takes memory
_BUILT_IN_MINUTES = ("45", "47")  # the formats mm:ss and mm:ss.0
_MINUTES = re.compile(r"(?i)(\[[^\]]*\])*m+\\?:s+(\.0+)?(;@)?")
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"(?: s="(\d+)")?[^<>]*(?<!/)><(?!/)')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^<>]*hidden="(?:1|true)"')

CellPlace = tuple[int, int]  # a row and a column, counted from 0


@dataclass
class SheetMarkup:
    hidden_rows: int = 0
    minute_columns: set[int] = field(default_factory=set)  # counted from 0
    stray_cell: str | None = None  # such as XFD1048576
    merged: list[tuple[CellPlace, CellPlace]] = field(default_factory=list)  # their corners, in an .ods


def is_too_sparse(height: int, width: int, filled: int) -> bool:
    return height * width > MOST_EMPTY_CELLS + 2 * filled


def _column_index(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _sheet_path(archive: zipfile.ZipFile, sheet: str) -> str:
    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = {own.get("name"): own.attrib for own in listed}[sheet]
    link = {key.rpartition("}")[2]: value for key, value in attributes.items()}["id"]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {own.get("Id"): own.get("Target", "") for own in links}[link]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _minute_styles(archive: zipfile.ZipFile) -> set[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = [f for f in styles.iterfind("{*}numFmts/{*}numFmt") if _MINUTES.fullmatch(f.get("formatCode", ""))]
    formats = {*_BUILT_IN_MINUTES, *(found.get("numFmtId") for found in own)}
    listed = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % index for index, style in listed if style.get("numFmtId") in formats}


def _whole_rows(archive: zipfile.ZipFile, path: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(path) as member:
        while block := member.read(2**20):
            whole, end, rest = (rest + block).rpartition(b"row>")
            yield whole + end
    yield rest


def _scanned(archive: zipfile.ZipFile, sheet: str) -> SheetMarkup:
    markup, minute_styles = SheetMarkup(), _minute_styles(archive)
    count, height, width, lowest, widest = 0, 0, 0, b"", b""
    for text in _whole_rows(archive, _sheet_path(archive, sheet)):
        markup.hidden_rows += len(_HIDDEN_ROW.findall(text))
        if not (cells := _CELL.findall(text)):
            continue
        count, height, lowest = count + len(cells), int(cells[-1][1]), b"".join(cells[-1][:2])
        for (letters, style), row in {(letters, style): row for letters, row, style in cells}.items():
            column = _column_index(letters)
            if style in minute_styles:
                markup.minute_columns.add(column)
            if column >= width:
                width, widest = column + 1, letters + row
    if is_too_sparse(height, width, count):
        markup.stray_cell = (lowest if height > count else widest).decode()
    return markup


def sheet_markup(path: str, sheet: str) -> SheetMarkup:
    """Nothing, unless the file is an .xlsx. If it is damaged, calamine will say so."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _scanned(archive, sheet)
    except Exception:  # zipfile, zlib and ElementTree name damage in many ways
        return SheetMarkup()
