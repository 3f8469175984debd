"""What the diagnostic plots need beyond the cells of an analysis. One more pass gathers it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..accumulators.series import SeriesAccumulator
from ..chunks import Chunk
from ..sources import CHUNK
from ..summaries.cells import Cells
from ..summaries.grid import Grid
from ..summaries.histogram import Histogram
from ..summaries.lags import Lags
from .rereading import Passes, Rereading

CELLS, BINS = 2**15, 2**14
FEWEST_LAGS, MOST_LAGS, LAGS_PER_INFLATION = 30, 2**16, 3  # an AR(1) has then fallen to 0.2%


@dataclass(frozen=True)
class Detail:
    """Of one run after its cut."""

    cells: Cells
    histogram: Histogram
    lags: Lags


class Detailer(SeriesAccumulator[Detail]):
    _chunk_size, _on_grid = CHUNK, True

    def __init__(self, cell_size: float, max_lag: int, nan_policy: str = "raise") -> None:
        super().__init__(nan_policy=nan_policy)
        self._grid, self._max_lag = Grid(float(cell_size)), max_lag

    def _options(self) -> dict[str, Any]:
        return {"cell_size": self._grid.size, "max_lag": self._max_lag}

    def _summarise(self, chunk: Chunk, first_time: float) -> Detail:
        cells = Cells.by_count(chunk, self._grid.bounds(chunk.start, len(chunk)))
        weights = None if chunk.times is None else np.diff(chunk.times)
        return Detail(cells, Histogram.of(chunk.values, weights, BINS), Lags.of(chunk, self._max_lag))

    def _join(self, summaries: Sequence[Detail]) -> Detail:
        return Detail(
            Cells.chain([part.cells for part in summaries]).regroup(self._grid),
            Histogram.join([part.histogram for part in summaries], BINS),
            functools.reduce(Lags.then, (part.lags for part in summaries)),
        )


def details(runs: Rereading, max_lag: int | None) -> Passes[list[Detail]]:
    steady = runs.steady
    n = int(max(run.edges[-1] for run in steady.kept))
    if max_lag is None:
        reach = max(FEWEST_LAGS, LAGS_PER_INFLATION * steady.whole.length / max(steady.ess, 1.0))
        max_lag = max(1, int(min(reach, n / 4, MOST_LAGS)))
    return runs.after_cut(Detailer(math.ceil(steady.whole.length / CELLS), max_lag))
