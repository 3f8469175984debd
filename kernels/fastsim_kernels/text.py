"""Passes over the bytes of a text file, so that Polars can be trusted with the rest."""

import numpy as np

from .jit import Bytes, Indices, kernel

NEWLINE, TAB, SPACE, QUOTE, HASH, BACKSLASH = b'\n\t "#\\'
_OPENERS, _CLOSERS = tuple(b"[{"), tuple(b"]}")


@kernel
def census(text: Bytes, mark: int) -> tuple[int, int]:
    """How many line ends there are, and how many of `mark`."""
    lines = marks = 0
    for start in range(0, text.size, 224):  # counts that fit a byte go 32 at a time
        part, few, some = text[start : start + 224], np.uint8(0), np.uint8(0)
        for i in range(part.size):
            few, some = np.uint8(few + (part[i] == NEWLINE)), np.uint8(some + (part[i] == np.uint8(mark)))
        lines, marks = lines + np.int64(few), marks + np.int64(some)  # type: ignore[assignment]
    return lines, marks


@kernel
def _past_blanks(text: Bytes, i: int, delimiter: int) -> int:
    while text[i] == SPACE or (text[i] == TAB and delimiter != TAB):
        i += 1
    return i


@kernel
def tidy(text: Bytes, delimiter: int, width: int, out: Bytes, lines: Indices) -> tuple[int, int]:
    """Copy whole lines without comments, empty rows and padding. A space as delimiter stands for any blanks.

    `lines` takes the line on which each row starts, from 0. Returns the bytes and the rows written, or -1
    rows at anything irregular: a wrong number of fields, or a stray quote.
    """
    i = size = rows = line = 0
    while i < text.size:
        first = _past_blanks(text, i, SPACE)
        if text[first] in (NEWLINE, HASH):
            while text[i] != NEWLINE:
                i += 1
            i, line = i + 1, line + 1
            continue
        row_start, fields, filled, lines[rows] = size, 0, False, line
        while True:
            i, start = _past_blanks(text, i, delimiter), size
            if text[i] == QUOTE:
                quoted = False
                while i < text.size - 1 and (quoted or text[i] == QUOTE):
                    quoted ^= text[i] == QUOTE
                    line += text[i] == NEWLINE
                    out[size], size, i = text[i], size + 1, i + 1
                if quoted or size - start == 2 or text[i] not in (delimiter, NEWLINE):
                    return 0, -1
            else:
                while text[i] not in (delimiter, NEWLINE) and (text[i] != TAB or delimiter != SPACE):
                    if text[i] == QUOTE:
                        return 0, -1
                    out[size], size, i = text[i], size + 1, i + 1
                while size > start and out[size - 1] in (SPACE, TAB):
                    size -= 1
            if size > start and fields >= width:
                return 0, -1
            filled, fields = filled or size > start, fields + 1
            if fields <= width:
                out[size], size = delimiter if fields < width else NEWLINE, size + 1
            if delimiter == SPACE:
                i = _past_blanks(text, i, SPACE)
            if text[i] == NEWLINE:
                break
            i += delimiter != SPACE
        if filled and fields < width:
            return 0, -1
        i, line, rows, size = i + 1, line + 1, rows + filled, size if filled else row_start
    return size, rows


@kernel
def json_depth(text: Bytes) -> int:
    """How deeply arrays and objects nest. No string goes on past a line end."""
    depth = deepest = 0
    quoted = escaped = False
    for byte in text:
        if quoted:
            quoted, escaped = (
                (escaped or byte != QUOTE) and byte != NEWLINE,
                not escaped and byte == BACKSLASH,
            )
        else:
            quoted, escaped = byte == QUOTE, False
            depth = max(depth + (byte in _OPENERS) - (byte in _CLOSERS), 0)
            deepest = max(deepest, depth)
    return deepest
