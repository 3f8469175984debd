"""Rows at the top or the bottom of a table whose label says that they sum up the others."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from .names import plain

Row = Sequence[str]  # its cells, or the first few

LABEL_CELLS = 4  # a label stands among so many first cells
LONGEST_FOOTER = 8  # rows with labels that are not known here

_SUMMARY_LABEL = re.compile(
    r"((grand|overall|sample|arithmetic) )?(totals?|sum|mean|average|avg)|aggregated?|overall|summary"
    r"|(sample )?(st(andard|d)? ?dev(iation)?( [sp])?|std|sd)|(\d\d )?(ci )?half ?width"
)
# These name data just as often, so they count only beside one of the above.
_COMPANION_LABEL = re.compile(
    r"median|min(imum)?|max(imum)?|count|n|var(iance)?|cv|sem?|st(andard|d)? ?err(or)?|(\d\d )?ci\b.*|range"
)
_SUFFIXED = re.compile(r"(.+)_(mean|median|stddev|cv)")


def _words(cell: str) -> str:
    """Without a figure that follows, as in "Mean: 12.3"."""
    return plain(re.split("[:=]", cell)[0]) if cell.isascii() else ""


def has_label(row: Row) -> bool:
    return any(_SUMMARY_LABEL.fullmatch(_words(cell)) for cell in row[:LABEL_CELLS])


def _cells_in(column: int, rows: Iterable[Row]) -> list[str]:
    return [row[column] for row in rows if column < len(row) and row[column]]


def _is_numbered(cells: Sequence[str]) -> bool:
    """Whether they are numbers or times, among which any word stands out."""
    return 2 * sum(cell.lstrip("+-.")[:1].isdigit() for cell in cells) > len(cells)


def _labelled_in(column: int, inward: Sequence[Row], others: Sequence[Row]) -> int:
    numbered = _is_numbered(_cells_in(column, [*inward, *others]))

    def is_labelled(row: Row) -> bool:
        cell = row[column] if column < len(row) else ""
        if _SUMMARY_LABEL.fullmatch(_words(cell)) or _COMPANION_LABEL.fullmatch(_words(cell)):
            return True
        return numbered and bool(cell) and not re.fullmatch(r"[-+\d.,:/ eET]+Z?|nan|na", cell, re.IGNORECASE)

    count = len(list(itertools.takewhile(is_labelled, inward)))
    labels, body = Counter(_cells_in(column, inward[:count])), _cells_in(column, [*inward[count:], *others])
    is_known = any(_SUMMARY_LABEL.fullmatch(_words(label)) for label in labels)
    if not is_known or len(labels) > LONGEST_FOOTER or count == len(inward) or labels.keys() & set(body):
        return 0
    # Many rows with one label are a group of rows like any other, unless the others have times there.
    return count if numbered or max(labels.values()) == 1 else 0


def labelled_rows(inward: Sequence[Row], others: Sequence[Row] = ()) -> int:
    """How many rows at one end are summaries. They are given from that end `inward`, with any `others`."""
    if not any(map(has_label, inward[:LONGEST_FOOTER])):
        return 0
    return max(_labelled_in(column, inward, others) for column in range(LABEL_CELLS))


def suffixed_rows(names: Sequence[str]) -> list[int]:
    """Those such as "sort_mean", of which there is one each, after the rows named "sort"."""
    counts = Counter(names)
    matches = ((row, _SUFFIXED.fullmatch(name)) for row, name in enumerate(names) if counts[name] == 1)
    return [row for row, found in matches if found and counts[found[1]] > 1]
