"""What the diagnostic plots need beyond the cells of an analysis. One more pass gathers it."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..inference.assembly import Passes
from ..inputs.chunks import Chunk
from ..inputs.sources import CHUNK
from ..streaming.summariser import Summariser
from ..summaries.cells import Cells
from ..summaries.grid import Grid
from ..summaries.histogram import Histogram
from ..summaries.kept import Detail
from ..summaries.lags import Lags
from .rereading import Rereading

PLOT_CELLS, PLOT_BINS = 2**15, 2**14
FEWEST_PLOTTED_LAGS, MOST_PLOTTED_LAGS, LAGS_PER_INFLATION = 30, 2**16, 3  # an AR(1) has then fallen to 0.2%


class Detailer(Summariser[Detail]):
    chunk_size, on_grid = CHUNK, True

    def __init__(self, cell_size: float, max_lag: int) -> None:
        self._grid, self._max_lag = Grid(float(cell_size)), max_lag

    def summarise(self, chunk: Chunk, first_time: float) -> Detail:
        cells = Cells.by_count(chunk, self._grid.bounds(chunk.start, len(chunk)))
        weights = None if chunk.times is None else np.diff(chunk.times)
        return Detail(cells, Histogram.of(chunk.values, weights, PLOT_BINS), Lags.of(chunk, self._max_lag))

    def join(self, summaries: Sequence[Detail]) -> Detail:
        return Detail(
            Cells.chain([part.cells for part in summaries]).regroup(self._grid),
            Histogram.join([part.histogram for part in summaries], PLOT_BINS),
            functools.reduce(Lags.then, (part.lags for part in summaries)),
        )


def details(runs: Rereading, max_lag: int | None) -> Passes[list[Detail]]:
    steady = runs.steady
    n = int(max(run.edges[-1] for run in steady.kept))
    if max_lag is None:
        reach = max(FEWEST_PLOTTED_LAGS, LAGS_PER_INFLATION * steady.whole.length / max(steady.ess, 1.0))
        max_lag = max(1, int(min(reach, n / 4, MOST_PLOTTED_LAGS)))
    return runs.after_cut(Detailer(math.ceil(steady.whole.length / PLOT_CELLS), max_lag))
