"""A sample of a table's rows as plain arrays, from which to judge what they are."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..inputs.sources import Piece
from ..results.estimate import Caveat
from .table import Columns

JUDGED_NUMBERS, JUDGED_TEXTS = 40, 20  # columns of numbers and of text
JUDGED_GROUPS = 20  # that are judged one by one
MOST_SPREAD = 4000  # rows of a sample from the whole table
UNCLEAR = "unclear_rows"


class RowFinding(NamedTuple):
    """That the rows are no trace, so that nothing is cut, and no other warning applies."""

    caveat: Caveat
    series: Collection[str] | None = None  # that it concerns; None for all
    settings: Sequence[str] = ()  # columns that are no series


class LabelColumn(NamedTuple):
    codes: Indices  # of each row's label, counted from 0
    labels: list[str]

    @classmethod
    def of(cls, cells: np.ndarray) -> "LabelColumn":
        distinct, codes = np.unique(cells, return_inverse=True)
        return cls(codes, [each if isinstance(each, str) else f"{each:g}" for each in distinct.tolist()])


class RowSample(NamedTuple):
    numbers: dict[str, Floats]  # with NaN for a blank
    texts: dict[str, np.ndarray]

    @property
    def size(self) -> int:
        return len(next(iter(self.numbers.values()), ()))

    def of_rows(self, rows: Indices | slice) -> "RowSample":
        numbers, texts = ({name: own[rows] for name, own in some.items()} for some in self)
        return RowSample(numbers, texts)

    def label_columns(self, most: float) -> Iterator[tuple[str, LabelColumn]]:
        """Those with from 2 to `most` different cells, the text first."""
        for name, cells in (self.texts | self.numbers).items():
            are_many = len(set(cells[: int(most) + 1].tolist())) > most
            if are_many or (name in self.numbers and not np.isfinite(cells).all()):
                continue
            if 2 <= len((column := LabelColumn.of(cells)).labels) <= most:
                yield name, column


def numbers_of(piece: Piece) -> Floats:
    with np.errstate(all="ignore"):
        values = np.asarray(piece.values).astype(np.float64)
    return values if piece.blank is None else np.where(piece.blank, np.nan, values)


def ranks_of(values: Floats) -> Floats:
    """Less their mean. Ties share a rank."""
    ordered = np.sort(values)
    ranks: Floats = (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - len(values)) / 2
    return ranks


def _as_arrays(numbers: Mapping[str, Piece], raw: Mapping[str, Piece]) -> RowSample:
    sample = RowSample({name: numbers_of(piece) for name, piece in numbers.items()}, {})
    for name, piece in raw.items():
        from .labels import labels_of  # it needs Polars

        try:
            sample.texts[name] = labels_of(piece).str.head(200).to_numpy().astype(str)
        except ValueError:  # such as lists, which label nothing
            continue
    return sample


def _chained(parts: Sequence[RowSample]) -> RowSample:
    numbers = {name: np.concatenate([part.numbers[name] for part in parts]) for name in parts[0].numbers}
    texts = {name: np.concatenate([part.texts[name] for part in parts]) for name in parts[0].texts}
    return RowSample(numbers, texts)


def row_sample(table: Columns, series: Sequence[str], keys: Sequence[str]) -> RowSample | None:
    """The `keys` are among its texts. None where the columns share no rows."""
    names = [
        name
        for name in dict.fromkeys([*series[:JUDGED_NUMBERS], *list(table)[:JUDGED_NUMBERS]])
        if name not in keys
    ]
    worded = list(dict.fromkeys([*keys, *table.text_columns[:JUDGED_TEXTS]]))
    try:
        block = table.sample(names, worded)
        raw = block.raw
        if mixed := [name for name in names if name not in block.numbers]:  # such as 0, 1 and "all"
            raw = table.sample((), mixed).raw | raw
    except ValueError:  # the pass will report it
        return None
    sample = _as_arrays(block.numbers, raw)
    lengths = {len(own) for some in sample for own in some.values()}
    return sample if len(lengths) == 1 and sample.size and sample.texts.keys() >= set(keys) else None


def spread_sample(table: Columns, numbers: Sequence[str], texts: Sequence[str]) -> RowSample | None:
    """Evenly spaced rows from all of it, which takes a pass. None where the columns share no rows."""
    parts, step, start = list[RowSample](), 1, 0
    try:
        for block in table.blocks(numbers, texts):
            while (start + len(block)) // step > MOST_SPREAD:
                parts, step = [_chained(parts).of_rows(slice(None, None, 2))] if parts else [], 2 * step
            rows, start = np.arange(-start % step, len(block), step), start + len(block)
            taken = (
                {name: own.take(rows) for name, own in some.items()} for some in (block.numbers, block.raw)
            )
            parts.append(_as_arrays(*taken))
        return _chained(parts)
    except (ValueError, LookupError):  # some column is damaged, or of another length
        return None
