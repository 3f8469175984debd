"""The lines from which to judge a file's layout: those of its first table, if others follow it."""

from collections.abc import Callable

from ...tables.table import SAMPLE_ROWS
from .headings import is_grace
from .later_headers import LaterHeaders, words_of
from .layout import COMMENT, MOST_SETTINGS, Layout, is_number, may_be_setting

REMEMBERED = 50  # lines above the first row

LayoutOf = Callable[[list[str]], Layout]


def _resembles(words: list[str], above: list[list[str]]) -> bool:
    """Whether it shares half of its words with one of those lines."""
    return len(words) > 1 and any(
        2 * len(set(words) & set(own)) >= max(len(words), len(own)) for own in above
    )


def _is_table(head: list[str], line: str, is_repeat: bool, layout_of: LayoutOf) -> bool:
    """Whether `head` is a table that `line` begins again, and no preamble such as "Seed: 42"."""
    try:
        layout = layout_of([*head, ""])
    except ValueError:
        return False
    if layout.header is None:
        return False
    names = LaterHeaders(layout).names_in(line) or []
    may_be_settings = len(layout.numeric) == 1 and layout.numeric[0] > 0  # words, and then one number
    if may_be_settings:
        return layout.header == "row" and set(layout.names) <= set(names)
    return is_repeat or bool(names)


def first_table(lines: list[str], layout_of: LayoutOf) -> list[str]:
    """Without repeats of the header, and up to any other header."""
    remarks = (COMMENT, "@") if is_grace(lines[:SAMPLE_ROWS]) else (COMMENT,)
    judged: list[str] = []
    above: list[list[str]] = []  # the words of the lines that may be the header
    rows = since_first_row = 0
    is_table = False  # whether the rows so far are known to be data
    only_settings = True  # whether each of them could be a setting
    for line in lines:
        if rows > SAMPLE_ROWS:
            break
        words = words_of(line[:1000])
        if is_row := any(map(is_number, words)) and not line.lstrip().startswith(remarks):
            rows += 1
            only_settings = only_settings and rows <= MOST_SETTINGS and may_be_setting(words)
        elif rows and words and ((is_repeat := words in above) or _resembles(words, above)):
            is_table = (
                is_table or since_first_row > MOST_SETTINGS or _is_table(judged, line, is_repeat, layout_of)
            )
            if not is_table:
                rows = 0  # they were a preamble
            elif is_repeat:
                line = ""
            else:
                return [*judged, ""]
        if rows or since_first_row:
            since_first_row += 1
        if not rows or (only_settings and not is_row and not is_table):
            above = [*above[-REMEMBERED:], words]
        judged.append(line)
    return judged
