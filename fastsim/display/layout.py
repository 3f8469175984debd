"""Sheets and paragraphs as lines of a given width. No name or number is ever broken."""

import re
from collections.abc import Iterator, Sequence

from .markup import Sheet, printable

PAGE_WIDTH = 80
GAP = "  "
# A flag stays with its value, and a name in quotes stays whole, so that they can be copied.
_WORD = re.compile(r"""(?:--[a-z-]+ (?=[^\s-]))?(?:"[^"]{0,60}"|(?<!\w)'[^']{0,60}'|\S)+""")


def _width(text: str) -> int:
    from rich.cells import cell_len

    return cell_len(text)


def sheet_lines(sheet: Sheet, width: int) -> Iterator[list[str]]:
    """Each line as its pieces, which keep the types of their cells.

    A name in the first column that leaves no room for the rest stands on a line of its own.
    """
    titles = sheet.titles()
    rows = [
        [type(cell)(printable(cell)) for cell in row] for row in ([title for title, _ in titles], *sheet.rows)
    ]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    room = width - sum(widths[1:]) - len(GAP) * (len(widths) - 1)
    if widths[0] > room:
        widths[0] = max((_width(row[0]) for row in rows if _width(row[0]) <= room), default=0)
    for i, row in enumerate(rows):
        if _width(row[0]) > widths[0]:
            if i and (i == 1 or row[0] != rows[i - 1][0]):
                yield [row[0]]
            row = ["", *row[1:]]
        line = []
        for cell, size, (_, right) in zip(row, widths, titles, strict=True):
            padding = " " * (size - _width(cell))
            line += [padding, cell, GAP] if right else [cell, padding, GAP]
        while line and not line[-1].strip():
            line.pop()
        yield line
        if i == 0:
            yield ["\u2500" * (sum(widths) + len(GAP) * (len(widths) - 1))]


def paragraph_lines(text: str, width: int) -> list[str]:
    first, *words = _WORD.findall(printable(text)) or [""]
    lines = [first]
    for word in words:
        if _width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(GAP + word)
    return lines


def page_lines(sheets: Sequence[Sheet], paragraphs: Sequence[str], width: int) -> Iterator[list[str]]:
    for i, sheet in enumerate(sheets):
        if i:
            yield []
        yield from sheet_lines(sheet, width)
    if paragraphs:
        yield []
    for paragraph in paragraphs:
        yield from ([line] for line in paragraph_lines(paragraph, width))


def as_text(sheets: Sequence[Sheet], paragraphs: Sequence[str]) -> str:
    return "\n".join(map("".join, page_lines(sheets, paragraphs, PAGE_WIDTH)))
