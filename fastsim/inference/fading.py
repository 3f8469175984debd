"""The bias that a fading warm-up leaves after its cut.

A cut ends where the transient is lost in the noise of a short span. What is left of it can still outweigh
the error of the whole mean. Its shape on both sides of the cut says how much that is likely to be.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats

from ..summaries.cells import Cells
from .precision import Precision
from .tuning import TUNING

BLOCKS_PER_DOUBLING, LONGEST_BLOCK = 3, 1 / 16  # the latter as a share of the run
POWERS = (0.5, 0.7, 1.0, 1.4, 2.0, 3.0)  # of the decays that are fitted
SLOW_SCALES = (0.05, 0.1, 0.2, 0.4)  # of a slower decay that may follow a fast one, as shares of the run


class _Blocks(NamedTuple):
    """The average of the runs, in blocks that grow along them. The unit is the mean's standard error."""

    edges: Floats
    offsets: Floats  # less the mean of what is kept
    variances: Floats
    kept_shares: Floats  # of each in what is kept; 0 before the cut

    @classmethod
    def of(cls, runs: Sequence[Cells], cut: float, whole: Cells, stderr: float) -> "_Blocks":
        grid = max(runs, key=lambda run: run.length).edges
        wanted = np.arange(1 / LONGEST_BLOCK + 1) * LONGEST_BLOCK * grid[-1]
        if cut:
            growing = cut * 2 ** np.arange(
                -math.log2(TUNING.look_back), math.log2(grid[-1] / cut), 1 / BLOCKS_PER_DOUBLING
            )
            change = max(wanted[4], cut)
            wanted = np.concatenate((growing[growing < change], [cut], wanted[wanted > 1.01 * change]))
        edges = np.unique(grid[np.minimum(grid.searchsorted(wanted), len(grid) - 1)])
        weights, sums = np.zeros((2, len(edges) - 1))
        for run in runs:
            blocks = run.pool(np.minimum(run.edges.searchsorted(edges), len(run)))
            weights += blocks.weights
            sums += blocks.weights * blocks.deviations(whole) / stderr
        weights = np.maximum(weights, 1e-12 * whole.weight)
        kept = np.where(edges[:-1] >= cut, weights / whole.weight, 0.0)
        return cls(np.maximum(edges, 0.5), sums / weights, whole.weight / weights, kept)


def _exponentials(edges: Floats, scales: Floats) -> Floats:
    """The mean of exp(-t / scale) over each block, with a row for each scale."""
    steps = np.diff(edges) / scales[:, np.newaxis]
    shapes: Floats = np.exp((edges[0] - edges[:-1]) / scales[:, np.newaxis]) * -np.expm1(-steps) / steps
    return shapes


def _shapes(edges: Floats, cut: float) -> list[Floats]:
    """A step at the cut, transients that end before it, exponential decays and power laws."""
    middles, ends = np.sqrt(edges[:-1] * edges[1:]), cut * np.linspace(0.3, 1.0, 8)[:, np.newaxis]
    steps = np.clip((ends - edges[:-1]) / np.diff(edges), 0, 1)
    draining = steps * np.maximum(1 - middles / ends, 0.01)  # as a queue does
    return [
        steps[-2:],
        np.vstack((steps, draining)),
        _exponentials(edges, cut * 2 ** np.arange(-4, 1.1, 0.25)),
        np.array([(middles / cut + delay) ** -power for power in POWERS for delay in (0.0, 0.25)]),
    ]


def _regressed(shapes: Floats, offsets: Floats, precisions: Floats) -> tuple[Floats, Floats]:
    """For each shape beside a free level: its fitted height, and the precision of that."""
    centred = shapes - (shapes.dot(precisions) / precisions.sum())[:, np.newaxis]
    sizes = (centred * centred).dot(precisions) + 1e-300
    return centred.dot(precisions * offsets) / sizes, sizes


def _continued(blocks: _Blocks, cut: float, side: float) -> float:
    """The bias on that `side` if the transient goes on as it began: its posterior mean, and a margin."""
    families = _shapes(blocks.edges, cut)
    shapes = np.vstack(families)
    priors = np.concatenate(
        [
            np.full(len(rows), prior / len(rows))
            for prior, rows in zip(TUNING.shape_priors, families, strict=True)
        ]
    )
    heights, sizes = _regressed(shapes, blocks.offsets, 1 / blocks.variances)
    evidence = heights * heights * sizes / 2
    posterior = priors * np.exp(evidence - evidence.max())
    posterior /= posterior.sum()
    biases = side * heights * shapes.dot(blocks.kept_shares)
    mean = float(posterior.dot(biases))
    return (
        mean + TUNING.shape_margin * math.sqrt(posterior.dot((biases - mean) ** 2)) - TUNING.ignored_of_shapes
    )


def _followed(blocks: _Blocks, side: float) -> float:
    """The bias of a slower decay on the same side, going by what is kept. Its prior is 0 or half-normal."""
    kept, chance = blocks.kept_shares > 0, TUNING.slow_decay_prior
    edges = blocks.edges[-int(kept.sum()) - 1 :]
    shapes = _exponentials(edges, blocks.edges[-1] * np.array(SLOW_SCALES))
    shapes /= shapes.dot(blocks.kept_shares[kept])[:, np.newaxis]  # so that a height is a bias
    heights, sizes = _regressed(shapes, side * blocks.offsets[kept], 1 / blocks.variances[kept])
    biases = TUNING.slow_decay_bias * np.linspace(0.05, 4, 40)
    priors = np.exp(-((biases / TUNING.slow_decay_bias) ** 2) / 2)
    evidence = sizes[:, np.newaxis] * biases * (heights[:, np.newaxis] - biases / 2)
    chances = chance * priors / priors.sum() * np.exp(np.minimum(evidence, 300)).mean(axis=0)
    return float(chances.dot(biases) / (chances.sum() + 1 - chance)) - TUNING.ignored_of_slow_decay


def _remaining_bias(runs: Sequence[Cells], cut: float, whole: Cells, stderr: float) -> float:
    """What to allow for in the mean of `whole`, which is what the runs keep, in standard errors."""
    blocks = _Blocks.of(runs, cut, whole, stderr)
    before = blocks.kept_shares == 0
    if before.sum() < 2 or len(before) - before.sum() < 3:
        return 0.0
    side = math.copysign(1.0, float(np.sum(blocks.offsets[before] / blocks.variances[before])))
    bias = max(_continued(blocks, cut, side), _followed(blocks, side))
    return side * TUNING.allowance * max(bias, 0.0)


@functools.lru_cache(maxsize=8)
def _faint_decay(batches: int) -> Floats:
    """A contrast whose sum over errors has the standard error of their mean."""
    shape = np.exp(-np.arange(batches) / (SLOW_SCALES[2] * batches))
    contrast: Floats = (shape - shape.mean()) / shape.std()
    return contrast


def _uncut_bias(run: Cells, precision: Precision) -> float:
    """Likewise for one run of which nothing was cut."""
    errors = precision.errors
    if precision.spectrum is None or len(errors) < 4 / LONGEST_BLOCK:
        return 0.0
    z = float(errors.dot(_faint_decay(len(errors)))) / (precision.stderr / run.population_std)
    if abs(z) < TUNING.faint_decay_bar:
        return 0.0
    side = math.copysign(1.0, z)
    bias = _followed(_Blocks.of([run], 0.0, run, precision.stderr), side)
    return side * min(TUNING.allowance * max(bias, 0.0), TUNING.lasting_bias)


def allowance(runs: Sequence[Cells], cut: float, whole: Cells, precision: Precision) -> float:
    """What an automatic cut may have left in the mean, in standard errors. The runs are from their start."""
    if cut:
        return _remaining_bias(runs, cut, whole, precision.stderr)
    return _uncut_bias(runs[0], precision) if len(runs) == 1 else 0.0
