"""A small table of any format, without the rows at its ends that sum up the others."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..results.left_out import LeftOut
from .row_sample import numbers_of
from .summary_figures import summing_rows
from .summary_labels import LABEL_CELLS, labelled_rows
from .table import SAMPLE_ROWS, Advance, Block, Columns, Declared, Table
from .wrapper import Wrapper

SMALL_BYTES, SMALL_ROWS = 2**21, 2**16  # beyond these, a further pass would cost too much
SUMMED_COLUMNS = 12  # the first so many are looked at


def summaries_left_out(where: str, count: int) -> LeftOut:
    rows = "this row, as a summary" if count == 1 else f"{count:,} rows, as summaries"
    return LeftOut("rows", "not_rows", f"{where}: left out {rows} of the others.", count=count)


class _Trimmed(Wrapper):
    def __init__(self, table: Columns, kept: range) -> None:
        super().__init__(table)
        self._kept, self.rows = kept, len(kept)
        first = self.sample(list(table)[: 10 * SUMMED_COLUMNS]).numbers
        self.empty_columns = [
            name for name, own in first.items() if own.blank is not None and own.blank.all()
        ]

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        row = 0
        for block in self.whole.blocks(names, raw, advance):
            start, stop = max(self._kept.start - row, 0), min(self._kept.stop - row, len(block))
            row += len(block)
            if stop > start:
                yield block.part(start, stop)

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        return self.whole.sample(names, raw).part(self._kept.start, self._kept.stop)


def _all_rows(table: Columns) -> list[Block]:
    """Of its first columns; or none, if it is large or damaged."""
    size, names = table.origin.size, list(table)[:SUMMED_COLUMNS]
    if not table.reads_alike or (size or 0) > SMALL_BYTES or (table.rows or 0) > SMALL_ROWS:
        return []
    blocks: list[Block] = []
    try:
        sample = table.sample(names)
        if size is None and len(sample) == SAMPLE_ROWS and not table.in_place:
            return []
        for block in table.blocks(list(sample.numbers), table.text_columns[:LABEL_CELLS]):
            blocks.append(block)
            if sum(map(len, blocks)) > SMALL_ROWS:
                return []
    except ValueError:  # the pass proper will report it
        return []
    return blocks


def _labels(block: Block) -> list[tuple[str, ...]]:
    from .labels import labels_of  # it needs Polars

    return list(zip(*(labels_of(piece).to_list() for piece in block.raw.values()), strict=True))


def without_summaries(table: Table) -> Table:
    if not isinstance(table, Columns) or table.declared != Declared() or not (blocks := _all_rows(table)):
        return table
    if not blocks[0].numbers:
        return table
    figures = np.vstack([np.column_stack(list(map(numbers_of, block.numbers.values()))) for block in blocks])
    first, last = list[tuple[str, ...]](), list[tuple[str, ...]]()
    if blocks[0].raw:
        try:
            ending = blocks[-1].part(max(len(blocks[-1]) - SAMPLE_ROWS, 0), len(blocks[-1]))
            first, last = _labels(blocks[0].part(0, SAMPLE_ROWS)), _labels(ending)
        except ValueError:  # such as lists, which label nothing
            pass
    bottom = labelled_rows(last[::-1]) or summing_rows(figures[::-1])
    stop = len(figures) - bottom
    top = labelled_rows(first[:stop]) or summing_rows(figures[:stop])
    for end, count in (("top", top), ("bottom", bottom)):
        if count:
            table.note(summaries_left_out(f"{table.path}, at the {end}", count))
    return _Trimmed(table, range(top, stop)) if top or bottom else table
