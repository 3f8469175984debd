"""Text that a spreadsheet opened with the wrong delimiter, and saved again with each row as one cell."""

import re
from collections.abc import Iterator

_ONE_CELL = re.compile(rb'(?m)^"((?:[^"\n]++|"")*+)"[,;\t]*$')
_SEVERAL_FIELDS = re.compile(rb"[^\s,;|][,;|\t ]++[^\s,;|]")
_ONE_NUMBER = re.compile(rb"\s*[-+]?(\d+|\d{1,3}([., ]\d{3})+)([.,]\d+)?([eE][-+]?\d+)?\s*")
_TIGHT_NAMES = re.compile(rb"[^\s\d][^\s,]*,[^\s,]+")  # as in t,wait; and not "wait, in ms"
JUDGED_LINES = 1000


def are_quoted(sample: bytes) -> bool:
    """Such as "1,5" may be one number with a decimal comma. Then the header decides."""
    lines = [line for line in sample.split(b"\n", JUDGED_LINES)[:JUDGED_LINES] if line.strip(b" \t,;")]
    with_quotes = [line for line in lines if b'"' in line]
    cells = [found[1] for found in map(_ONE_CELL.fullmatch, with_quotes) if found]
    if len(cells) < max(len(with_quotes) - 1, len(lines) / 4, 2):  # the last line may be cut
        return False
    rows = [cell for cell in cells if _SEVERAL_FIELDS.search(cell) and not _ONE_NUMBER.fullmatch(cell)]
    return len(rows) > max(len(cells) / 10, 1) or any(map(_TIGHT_NAMES.fullmatch, cells[:1]))


def _unquoted(text: bytes) -> bytes:
    return _ONE_CELL.sub(lambda found: found[1].replace(b'""', b'"'), text)


def unquoted(blocks: Iterator[bytes], longest_row: int) -> Iterator[bytes]:
    rest = b""
    for block in blocks:
        whole, end, rest = (rest + block).rpartition(b"\n")
        if end:
            yield _unquoted(whole + end)
        if len(rest) > longest_row:  # the reader of rows will refuse it
            yield rest
            rest = b""
    if rest:
        yield _unquoted(rest)
