"""Tables that the user holds in memory: frames, and mappings of columns."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arguments.spelling import option
from ..inputs.sources import Array, Piece
from .fields import in_seconds, is_duration
from .table import SAMPLE_ROWS, Advance, Block, Columns, Part, distinct

BLOCK_VALUES = 2**22  # in all the columns of a block


@dataclass
class InMemory:
    """The origin of such a table."""

    name: str
    size: int | None = None
    can_reread: bool = True
    check: Callable[[], None] | None = None  # of the file that its arrays are mapped from

    def expect_one_more_pass(self) -> None:
        pass

    def check_unchanged(self) -> None:
        if self.check:
            self.check()


class HeldColumn(NamedTuple):
    length: int
    kind: Literal["numbers", "outcomes", "durations", "labels"]
    numbers: Callable[[int, int], Piece]  # the rows from a start to a stop
    raw: Callable[[int, int], Any]


def _of_polars(cells: Any) -> HeldColumn:
    import polars as pl

    from .pieces import piece_of

    kind: Any = (
        "outcomes" if cells.dtype == pl.Boolean else "numbers" if cells.dtype.is_numeric() else "labels"
    )
    return HeldColumn(
        len(cells),
        "durations" if cells.dtype == pl.Duration else kind,
        lambda start, stop: piece_of(cells[start:stop], str),
        lambda start, stop: cells[start:stop],
    )


def _of_objects(values: Sequence[Any], name: str) -> HeldColumn:
    """Python objects, of which None and NaN are missing."""
    import polars as pl

    cells = [
        None if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value else value
        for value in values
    ]
    if {type(cell) for cell in cells} & {str} or not cells:
        cells = [None if cell is None else str(cell) for cell in cells]
    try:
        return _of_polars(pl.Series(cells, strict=False))
    except (pl.exceptions.PolarsError, TypeError, OverflowError) as error:
        raise ValueError(f'Column "{name}" holds neither numbers nor text ({error!s:.100}).') from error


def _of_numpy(values: Array, name: str, nan_is_missing: bool = False) -> HeldColumn:
    if values.dtype.kind in "OT":
        return _of_objects(values.tolist(), name)
    mask = np.ma.getmask(values)

    def numbers(start: int, stop: int) -> Piece:
        some = np.asarray(values[start:stop])
        if is_duration(some.dtype):
            return in_seconds(some)
        if mask is not np.ma.nomask:
            return Piece(some, np.asarray(mask)[start:stop])
        if nan_is_missing and some.dtype.kind == "f" and (blank := np.isnan(some)).any():
            return Piece(some, blank)
        return Piece(some)

    kind: Any = (
        "outcomes" if values.dtype.kind == "b" else "numbers" if values.dtype.kind in "iuf" else "labels"
    )
    kind = "durations" if is_duration(values.dtype) else kind
    return HeldColumn(len(values), kind, numbers, lambda start, stop: np.asarray(values[start:stop]))


def _of_pandas(series: Any, name: str) -> HeldColumn:
    """pandas marks a missing number by NaN."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return _of_numpy(series.to_numpy(), name, nan_is_missing=True)
    if dtype.kind in "biuf":
        column = _of_numpy(series.to_numpy(np.float64, na_value=np.nan), name, nan_is_missing=True)
        return (
            column._replace(kind="outcomes", raw=_of_objects(series.tolist(), name).raw)
            if dtype.kind == "b"
            else column
        )
    if dtype.kind == "M":  # with a time zone
        return _of_numpy(series.to_numpy("datetime64[ns]"), name)
    import polars as pl

    codes, labels = series.factorize()
    spelled = pl.Series([*map(str, labels), None], dtype=pl.String)  # a missing label has the code -1
    return HeldColumn(
        len(codes),
        "labels",
        lambda start, stop: Piece(codes[:0]),
        lambda start, stop: spelled.gather(codes[start:stop]),
    )


def held_column(data: Any, name: str) -> HeldColumn:
    library = type(data).__module__.partition(".")[0]
    if library == "pandas" and data.ndim == 1:
        return _of_pandas(data, name)
    if library in ("polars", "pyarrow"):
        import polars as pl

        return _of_polars(pl.Series(data))
    if isinstance(data, str | bytes) or not (hasattr(data, "__len__") or hasattr(data, "__array__")):
        raise ValueError(f'Column "{name}" must be a sequence or an array, not {type(data).__name__}.')
    try:
        values = data if isinstance(data, np.ndarray) else np.asarray(data)
    except ValueError:
        values = None
    if values is None or values.ndim != 1:
        shape = "holds nested sequences" if values is None else f"has shape {values.shape}"
        raise ValueError(
            f'Column "{name}" {shape}. If it is an array of runs, name its axes, as in '
            f"{option('axes', ('run', 'step'))}."
        )
    return _of_numpy(values, name)


class MemoryTable(Columns):
    """Columns of any lengths. Those of one length can serve as each other's times and labels."""

    def __init__(self, label: str, columns: Iterable[tuple[object, Any]]) -> None:
        self._columns: dict[str, HeldColumn] = {}
        for name, data in columns:
            self._columns[distinct(str(name), self._columns)] = held_column(data, str(name))
        kinds = {name: column.kind for name, column in self._columns.items()}
        labels = [name for name, kind in kinds.items() if kind == "labels"]
        super().__init__(InMemory(label), [name for name, kind in kinds.items() if kind != "labels"], labels)
        self.mark_outcomes(name for name, kind in kinds.items() if kind == "outcomes")
        self.mark_durations(name for name, kind in kinds.items() if kind == "durations")
        self.columnar = self.in_place = True

    def _place(self, name: str, start: int, index: int) -> str:
        return f'{self.path}, index {start + index}, column "{name}"'

    def _block(self, names: Sequence[str], raw: Sequence[str], start: int, stop: int) -> Block:
        places = {name: functools.partial(self._place, name, start) for name in (*names, *raw)}
        return Block(
            {name: replace(self._columns[name].numbers(start, stop), place=places[name]) for name in names},
            {name: Piece(self._columns[name].raw(start, stop), place=places[name]) for name in raw},
        )

    def sample(self, names: Sequence[str], raw: Sequence[str] = ()) -> Block:
        return self._block(names, raw, 0, SAMPLE_ROWS)

    def blocks(
        self, names: Sequence[str], raw: Sequence[str] = (), advance: Advance | None = None
    ) -> Iterator[Block]:
        lengths = {self._columns[name].length: name for name in (*names, *raw)}
        if len(lengths) > 1:
            listed = " and ".join(f'"{name}" has {length:,}' for length, name in lengths.items())
            raise ValueError(f"{self.path}, the columns must have the same length, but {listed}.")
        step = max(BLOCK_VALUES // max(len(names) + len(raw), 2), SAMPLE_ROWS)
        for start in range(0, max(lengths, default=0), step):
            yield self._block(names, raw, start, start + step)

    def parts(self, names: Sequence[str], advance: Advance | None = None) -> Iterator[Part]:
        return (Part(name, 0, block.numbers[name]) for name in names for block in self.blocks([name]))


def pandas_columns(frame: Any) -> Iterator[tuple[object, Any]]:
    """The levels of its index that have names count as columns."""
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            yield name, frame.index.get_level_values(level)
    for name, column in frame.items():
        yield ".".join(map(str, name)) if isinstance(name, tuple) else name, column
