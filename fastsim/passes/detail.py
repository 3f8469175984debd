"""What the diagnostic plots need beyond the cells of an analysis. One more pass gathers it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastsim_kernels.jit import Floats

from ..inference.passing import Passes
from ..inference.shares import Share
from ..inputs.chunks import Chunk
from ..inputs.sources import CHUNK
from ..streaming.summariser import Summariser
from ..summaries.cells import Cells
from ..summaries.grid import Grid
from ..summaries.histogram import Histogram
from ..summaries.kept import Detail
from ..summaries.lags import Lags
from .excess import excesses
from .rereading import Rereading

PLOT_CELLS, PLOT_BINS, BAND_POINTS = 2**15, 2**14, 12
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


def details(runs: Rereading, max_lag: int | None, confidence: float) -> Passes[list[Detail]]:
    steady = runs.steady
    n = int(max(run.edges[-1] for run in steady.kept))
    if max_lag is None:
        reach = max(FEWEST_PLOTTED_LAGS, LAGS_PER_INFLATION * steady.whole.length / max(steady.ess, 1.0))
        max_lag = max(1, int(min(reach, n / 4, MOST_PLOTTED_LAGS)))
    first, *others = yield from runs.after_cut(Detailer(math.ceil(steady.whole.length / PLOT_CELLS), max_lag))
    bins = Histogram.chain([each.histogram for each in (first, *others)])
    return [replace(first, band=(yield from _band(runs, bins, confidence))), *others]


def _band(runs: Rereading, bins: Histogram, confidence: float) -> Passes[Floats]:
    """The interval of the share beyond each of some values along the tail."""
    steady = runs.steady
    shares = np.geomspace(0.9, 1.5 / max(steady.whole.length, 2), BAND_POINTS)
    values = sorted({bins.bin_at((1 - share) * steady.whole.weight).low for share in shares.tolist()})
    rows = []
    for value, beyond in zip(values, (yield from excesses(runs, values)), strict=True):
        if (total := float(beyond.weights.sum())) > 0:
            found = Share(steady, steady.batching, beyond.weights, total).bounds(confidence, "")
            rows.append((value, found.low, found.high))
    band = np.reshape(rows, (-1, 3))  # the true shares fall, so each end also bounds those of its neighbours
    band[:, 1], band[:, 2] = np.maximum.accumulate(band[::-1, 1])[::-1], np.minimum.accumulate(band[:, 2])
    return band
