"""From the bytes of plain rows to the cells that are wanted.

A row is plain if it is one line with the right number of fields, and each wanted number is plainly written
or empty. Rows are copied a few at a time into a window with margins, so no load can leave its buffer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .decimals import STAGED, Stage, convert_staged, stage_number
from .jit import Bytes, Floats, Indices, inline_step, lean_kernel, lean_step
from .simd import ones_in, prefetch
from .text import HASH, NEWLINE, QUOTE, SPACE, TAB
from .words import SPAN, WORD_BYTES, equal_bits, high_product, trailing_zeros, word_at

MARGIN = 2 * SPAN  # bytes on each side of the window
AT, RETURN = b"@\r"
_NONE, _ONE, _TOP = np.uint64(0), np.uint64(1), np.uint64(SPAN - 1)
_MIXER = np.uint64(0x9E3779B97F4A7C15)

Places = NDArray[np.uint32]


class Syntax(NamedTuple):
    delimiter: int  # a space stands for any run of blanks
    mark: int  # before decimals
    width: int


class Room(NamedTuple):
    """What the kernel works in."""

    window: Bytes
    ends: Places  # of the fields in the window; it is as long as that
    stage: Stage


class Wanted(NamedTuple):
    """Columns, and the arrays that take them, with a row for each column."""

    numeric: Indices
    numbers: Floats  # NaN for an empty cell
    labelling: Indices
    hashes: NDArray[np.uint64]
    starts: Places  # of each row in the text
    empty: Indices  # its one element becomes positive if a cell is empty


@inline_step
def _within_quotes(quotes: np.uint64) -> np.uint64:
    """The bits from each odd quote up to the next."""
    for level in range(6):
        quotes ^= quotes << np.uint64(1 << level)
    return quotes


@lean_step
def _find_ends(window: Bytes, stop: int, delimiter: int, ends: Places, upcoming: Bytes) -> tuple[int, int]:
    """List where each field ends, from ends[1] on. Returns the fields and the lines, or none at a fault.

    Meanwhile the `upcoming` text is fetched from memory.
    """
    count, lines = 1, 0
    # Of the byte before: whether it is in a field of a blank-separated row, in quotes, or a closing quote;
    # whether a quote may open after it; and whether it is a carriage return.
    filled, quoted, closed, opens, returned = _NONE, _NONE, _NONE, _ONE, _NONE
    for at in range(MARGIN, stop, SPAN):
        prefetch(upcoming, at)
        breaks, quotes = equal_bits(window, at, NEWLINE), equal_bits(window, at, QUOTE)
        found, returns = equal_bits(window, at, delimiter) | breaks, equal_bits(window, at, RETURN)
        if (returns << _ONE | returned) & ~breaks:
            return 0, 0
        if delimiter == SPACE:
            if quotes:
                return 0, 0
            in_field = ~(found | returns | equal_bits(window, at, TAB))
            found, filled = ~in_field & (in_field << _ONE | filled), in_field >> _TOP
        elif quotes | quoted | closed:
            inside, edges = _within_quotes(quotes) ^ _NONE - quoted, found | quotes | returns
            closing = quotes & ~inside
            stray = (quotes & inside & ~(edges << _ONE | opens)) | ((closing << _ONE | closed) & ~edges)
            if stray | (breaks & inside):
                return 0, 0
            found, quoted, closed = found & ~inside, inside >> _TOP, closing >> _TOP
        opens, returned = (found | quotes) >> _TOP, returns >> _TOP
        lines, written, count = lines + ones_in(breaks), count, count + ones_in(found)
        while written < count:  # by dozens, which spares most branches; what is too many gets overwritten
            for k in range(12):
                ends[np.uint64(written + k)] = at + trailing_zeros(found)
                found &= found - _ONE
            written += 12
    return count - 1, lines


@inline_step
def _is_blank(byte: int) -> bool:
    return (byte == SPACE) | (byte == TAB) | (byte == RETURN)


@lean_step
def _are_rows(window: Bytes, ends: Places, rows: int, syntax: Syntax, offset: int, starts: Places) -> bool:
    """Whether each line has all its fields, and is neither empty nor a comment. It notes their starts."""
    start = MARGIN
    for row in range(rows):
        starts[row], first = start - MARGIN + offset, window[np.uint64(start)]
        while first != NEWLINE and (first <= QUOTE or first == syntax.delimiter):
            start += 1
            first = window[np.uint64(start)]
        end = np.int64(ends[np.uint64((row + 1) * syntax.width)])
        while syntax.delimiter == SPACE and _is_blank(window[np.uint64(end)]):
            end += 1
        if window[np.uint64(end)] != NEWLINE or (first == NEWLINE) | (first == HASH) | (first == AT):
            return False
        start = end + 1  # type: ignore[assignment]
    return True


@inline_step
def _trimmed(window: Bytes, ends: Places, field: int) -> tuple[int, int]:
    start, end = np.int64(ends[np.uint64(field)]) + 1, np.int64(ends[np.uint64(field + 1)])
    if window[np.uint64(start)] <= SPACE or window[np.uint64(end - 1)] <= SPACE:
        blanks = equal_bits(window, start, SPACE) | equal_bits(window, start, TAB)
        start = min(start + trailing_zeros(~(blanks | equal_bits(window, start, NEWLINE))), end)
        while end > start and _is_blank(window[np.uint64(end - 1)]):
            end -= 1
    return start, end  # type: ignore[return-value]


@lean_step
def _read_numbers(room: Room, field: int, syntax: Syntax, numbers: Floats) -> int:
    """Returns how many cells are empty, or -1 if another is no plain number."""
    window, ends, stage = room
    empty = 0
    for row in range(numbers.size):
        start, end = _trimmed(window, ends, field + row * syntax.width)
        stage_number(window, start, end, stage, row)
        empty += start == end
    return empty if convert_staged(stage, syntax.mark, numbers) == empty else -1


@inline_step
def _mixed(word: np.uint64) -> np.uint64:
    return np.uint64(word * _MIXER ^ high_product(word, _MIXER))


@lean_step
def _hash_labels(window: Bytes, ends: Places, column: int, width: int, hashes: NDArray[np.uint64]) -> None:
    for row in range(hashes.size):
        start, end = _trimmed(window, ends, row * width + column)
        mixed = _mixed(np.uint64(end - start))
        while end - start > WORD_BYTES:
            mixed, start = _mixed(mixed ^ word_at(window, start)), start + WORD_BYTES
        last = word_at(window, end - WORD_BYTES) >> np.uint64(8 * (WORD_BYTES - end + start) & 63)
        hashes[row] = mixed ^ last if end > start else mixed


@lean_step
def _read_window(
    text: Bytes, offset: int, size: int, room: Room, syntax: Syntax, wanted: Wanted, first: int
) -> int:
    """Returns how many rows it holds, or 0 unless all are plain."""
    window, ends = room.window, room.ends
    inner, own = window[MARGIN : MARGIN + size], text[offset : offset + size]
    for i in range(size):
        inner[i] = own[i]
    for i in range(SPAN):
        window[MARGIN + size + i] = SPACE if syntax.delimiter == SPACE else 0
    fields, rows = _find_ends(window, MARGIN + size, syntax.delimiter, ends, text[offset + size :])
    last = first + rows
    if fields != rows * syntax.width or last > wanted.starts.size:
        return 0
    if not _are_rows(window, ends, rows, syntax, offset, wanted.starts[first:last]):
        return 0
    for i in range(wanted.numeric.size):
        numbers = wanted.numbers[i][first:last]
        for row in range(0, rows, STAGED):
            field = row * syntax.width + wanted.numeric[i]
            empty = _read_numbers(room, field, syntax, numbers[row : row + STAGED])
            if empty < 0:
                return 0
            wanted.empty[0] += empty
    for i in range(wanted.labelling.size):
        _hash_labels(window, ends, wanted.labelling[i], syntax.width, wanted.hashes[i][first:last])
    return rows


@lean_kernel
def read_rows(text: Bytes, start: int, syntax: Syntax, wanted: Wanted, room: Room) -> tuple[int, int]:
    """From `start` up to the first row that is not plain. Returns how many were read, and where they end.

    A row that does not fit between the margins of the window is not plain.
    """
    rows, one_by_one, window = 0, False, room.window
    room.ends[0] = MARGIN - 1
    while True:
        ahead = text[start : start + window.size - 2 * MARGIN]
        size, step = (1, 1) if one_by_one else (ahead.size, -1)
        while 0 < size <= ahead.size and ahead[size - 1] != NEWLINE:
            size += step
        if not 0 < size <= ahead.size:
            return rows, start
        read = _read_window(text, start, size, room, syntax, wanted, rows)
        if read:
            rows, start = rows + read, start + size
        elif one_by_one:
            return rows, start
        else:
            one_by_one = True
