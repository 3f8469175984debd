"""The method of batch means."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats, Indices
from fastsim_kernels.moments import SQUARES

from .. import arguments
from ..arguments.types import NanPolicy
from ..inference.classical import batch_means_estimate
from ..inputs.chunks import TIMES, Chunk, make_chunk
from ..results.estimate import Estimate
from ..streaming.state import StreamState
from ..summaries.cells import Cells
from ..summaries.grid import Grid, doubled_size
from ..summaries.lags import rough_mean
from .protocol import summariser_of
from .series import SeriesAccumulator

MOST_DOUBLING = 64  # self-doubling keeps 32 to 64 batches, the customary range
MOST_BATCHES = 4096
CELLS_PER_BATCH = 128  # until the length is known, batches are kept as cells that can be regrouped
MOST_BATCH_ROWS = 2**18  # past this many batches of a given size, only their spread is kept
MOST_AT_ONCE = 2**22  # batches by time in one chunk
SLACK = 1e-9  # a batch by time that is full but for rounding counts as full


class BatchMeans(SeriesAccumulator[Cells], saved_as="BatchMeans"):
    """An interval for the mean of a stationary series, from the means of consecutive batches.

    Parameters
    ----------
    batch_size : float, optional
        Observations in a batch, or with times its span.
    batches : int, optional
        Their number, in place of their size.
    offset : float
        How far into a whole trace this piece begins, so that its batches line up with those of the pieces
        that it will be merged with.
    nan_policy : {"raise", "omit"}
        Whether NaN, infinite and masked values are an error, or are skipped and counted.

    Notes
    -----
    With neither `batch_size` nor `batches`, there are 32 to 64 batches whose size doubles as needed. The
    batch means are assumed independent and normal. Observations after the last full batch count in the
    mean, but not in the spread.

    References
    ----------
    Schmeiser (1982), Batch size effects in the analysis of simulation output, Operations Research 30.

    Examples
    --------
    >>> fs.BatchMeans(batch_size=2).update([1, 3, 5, 9, 4]).means
    array([2., 7.])
    """

    _on_grid = _replays = True

    def __init__(
        self,
        *,
        batch_size: float | None = None,
        batches: int | None = None,
        offset: float = 0,
        nan_policy: NanPolicy = "raise",
    ) -> None:
        super().__init__(nan_policy=nan_policy)
        if batch_size is not None and batches is not None:
            raise ValueError("Give batch_size or batches, not both.")
        self._size = None if batch_size is None else arguments.positive("batch_size", batch_size)
        self._batches = None if batches is None else arguments.count("batches", batches, 2, MOST_BATCHES)
        self._offset = arguments.not_negative("offset", offset)

    def _options(self) -> dict[str, Any]:
        return {"batch_size": self._size, "batches": self._batches}

    def _own_options(self) -> dict[str, Any]:
        return super()._own_options() | {"offset": self._offset}

    def _check_columns(self, state: StreamState, columns: tuple[str, ...]) -> None:
        super()._check_columns(state, columns)
        if self._size is not None and TIMES in columns:  # by time, each batch takes a row until it is joined
            self._chunk_size = min(self._chunk_size, math.ceil(self._size) * (MOST_BATCH_ROWS - 1))
        for name, value in (("batch_size", self._size or 1), ("offset", self._offset)):
            if TIMES not in columns and value % 1:
                raise ValueError(f"Without times, {name} counts observations and must be whole, not {value}.")

    def _grid(self, extent: float, timed: bool) -> Grid:
        size = self._size or doubled_size(extent, CELLS_PER_BATCH * (self._batches or MOST_DOUBLING // 2))
        return Grid(size if timed else max(size, 1.0), -self._offset)

    def _summarise(self, chunk: Chunk, first_time: float) -> Cells:
        if chunk.times is None:
            if (
                self._size
                and chunk.start + len(chunk) > (MOST_BATCH_ROWS + 2) * self._size
                and len(chunk) > 8 * self._size
            ):
                return self._folded(chunk, int(self._size))
            grid = self._grid(chunk.start + len(chunk), timed=False)
            return Cells.by_count(chunk, grid.bounds(chunk.start, len(chunk)))
        begin, end = float(chunk.times[0]), float(chunk.times[-1])
        grid = self._grid(end - first_time, timed=True)._replace(origin=first_time - self._offset)
        if (end - begin) / grid.size > MOST_AT_ONCE:
            raise ValueError(f"batch_size={grid.size:g} is too small for times from {begin:g} to {end:g}.")
        return Cells.by_time(chunk, grid.edges(begin, end))

    def _folded(self, chunk: Chunk, size: int) -> Cells:
        """As `_join` would leave them, without a row for each batch on the way."""
        begin = size - int(chunk.start + self._offset) % size
        end = begin + (len(chunk) - begin - 1) // size * size
        inner = Cells.folded(chunk.part(begin, end), size, rough_mean(chunk.values))
        first, last = (Cells.by_count(chunk.part(*span)) for span in ((0, begin), (end, len(chunk))))
        return Cells.chain([first, inner, last])

    def _join(self, summaries: Sequence[Cells]) -> Cells:
        if len(summaries) == 1:
            return summaries[0]
        cells = Cells.chain(summaries)
        # Cells are regrouped, never split, so the finer grid of times serves for counts as well.
        cells = cells.regroup(self._grid(cells.lengths.sum(), timed=True))
        if self._size is None or (len(cells) <= MOST_BATCH_ROWS and not _shared(cells, self._size).size):
            return cells
        return Cells.chain([cells[:1], _as_points(cells[1:-1], self._size).pooled, cells[-1:]])

    def _batched(self) -> tuple[Cells, Cells, float]:
        """All cells, the full batches, and the batch size."""
        with self._lock:
            cells, state = self._summary().lasting(), self._state
        timed, size = state.timed, self._size
        if size is None:
            size = (
                cells.length / self._batches if self._batches else doubled_size(cells.length, MOST_DOUBLING)
            )
            size = size if timed else max(1.0, size // 1)
            if state.replay is not None:  # short enough to batch exactly
                exact = summariser_of(BatchMeans(batch_size=size), state.columns).summarise(
                    make_chunk(state.replayed(), 0), state.first_time
                )
                cells = exact.regroup(Grid(size))
            else:
                cells = cells.regroup(Grid(size))
        before = -self._offset % size if self._size else 0.0
        left_over = (cells.length - before) / size % 1
        first_is_partial = before > SLACK * size
        last_is_partial = SLACK < left_over < 1 - SLACK and cells.lengths[-1] < size
        start = 1 if first_is_partial else 0
        stop = len(cells) - 1 if last_is_partial else len(cells)
        return cells, cells[start:stop][: self._batches], size

    @property
    def batch_size(self) -> float:
        """Observations in a batch, or its span of time."""
        size = self._size or self._batched()[2]
        return size if size % 1 else int(size)

    @property
    def batches(self) -> int:
        """The number of full batches."""
        if self.n == 0:
            return 0
        _, full, size = self._batched()
        return _count(full, size)

    @property
    def means(self) -> Floats:
        """The mean of each full batch."""
        _, full, size = self._batched()
        if _count(full, size) > len(full):
            raise ValueError(
                f"The means of over {MOST_BATCH_ROWS:,} batches are not kept. Use a larger batch_size."
            )
        return full.means

    @property
    def mean(self) -> float:
        """The mean of every observation."""
        return self._summary().lasting().mean

    def estimate(self, *, confidence: float = 0.95) -> Estimate:
        """The mean with its t interval. Few or correlated batches give a warning.

        Parameters
        ----------
        confidence : float
            The level of each interval.

        Returns
        -------
        Estimate
            Of the mean.
        """
        cells, full, size = self._batched()
        shared = full.table[_shared(full, size), SQUARES]
        return batch_means_estimate(cells, full, _count(full, size), float(shared.sum()), confidence)


def _shared(cells: Cells, size: float) -> Indices:
    """The cells into which many batches were folded. A seam leaves no batch near three times the size."""
    return np.flatnonzero(cells.lengths > 3 * size)


def _count(cells: Cells, size: float) -> int:
    return len(cells) + int(np.sum(np.round(cells.lengths[_shared(cells, size)] / size) - 1))


def _as_points(batches: Cells, size: float) -> Cells:
    """Forget the spread within each batch, so that pooling gives the spread between batches."""
    table = batches.table.copy()
    shared = _shared(batches, size)
    table[:, SQUARES] = 0.0
    table[shared, SQUARES] = batches.table[shared, SQUARES]
    return Cells(table)
