"""The means of several series on the same batches.

A variance, a function of means and a controlled mean are all linear in the errors of such means, to first
order. So each has the error of the mean of one more series, which gets the default interval. That allows for
the long-run covariance of the means, and reads nothing again.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats
from fastsim_kernels.moments import SQUARES

from ..results.estimate import Estimate
from ..summaries.cells import Cells
from . import fading
from .batching import Batching
from .findings import Constant, LastingBias, warnings_of
from .precision import Precision
from .student import t_estimate
from .tails import few_behind_mean
from .tuning import TUNING

COMMON_BATCHES = 512  # into which series with different rows are laid

Sampling = Literal["trace", "rows", "runs"]  # what is independent: nothing, each row, or each whole run
Quantity = tuple[Sequence[Cells], bool]  # the cells of a series' runs, and whether its mean square is meant


def _offsets(cells: Cells, totals: Cells, squared: bool) -> Floats:
    """Each cell's mean, or mean squared deviation, less that of `totals`."""
    offsets = cells.deviations(totals)
    if not squared:
        return offsets
    within = cells.table[:, SQUARES] / np.maximum(cells.weights, 1e-300)
    return within + offsets**2 - totals.squares / totals.weight


def _batch_values(batching: Batching, squared: bool) -> tuple[float, Floats]:
    """The mean, or the mean squared deviation; and each batch's less that."""
    totals = batching.totals
    value = totals.squares / totals.weight if squared else totals.mean
    return value, _offsets(batching.cells, totals, squared)


class Uncut(NamedTuple):
    """Series on the same cells from their start, and the cut that was found for them."""

    quantities: Sequence[Quantity]
    cut: int

    def allowance(self, slopes: Floats, precision: Precision) -> float:
        """For what the warm-up leaves in their combination, in which it may cancel or add up."""
        kept = [Cells.chain([run.after(self.cut) for run in runs]) for runs, _ in self.quantities]
        combined = []
        for number, first in enumerate(self.quantities[0][0]):
            offsets = [
                _offsets(runs[number], totals, squared)
                for (runs, squared), totals in zip(self.quantities, kept, strict=True)
            ]
            combined.append(Cells.of_weights(first.lengths, first.weights, slopes.dot(offsets)))
        whole = Cells.chain([run.after(self.cut) for run in combined])
        return fading.allowance(combined, self.cut, whole, precision)


def _on_common_batches(batching: Batching, offsets: Floats, count: int) -> Floats:
    """As if each run had `count` equal batches, whose errors add up as those of its own do."""
    laid = []
    for start, stop in itertools.pairwise(batching.starts):
        edges = batching.cells[start:stop].edges
        summed = np.append(0.0, np.cumsum(batching.shares[start:stop] * offsets[start:stop]))
        laid.append(np.diff(np.interp(np.linspace(0, edges[-1], count + 1), edges, summed)))
    errors: Floats = np.concatenate(laid) * count * batching.runs
    return errors


@dataclass(frozen=True)
class JointMeans:
    """Several means on the same batches."""

    batching: Batching
    values: Floats
    offsets: Floats  # a row for each mean, with each batch's less that
    sampling: Sampling
    uncut: Uncut | None = None  # if a warm-up may outlast the cut

    @classmethod
    def of(
        cls, quantities: Sequence[Quantity], sampling: Sampling, uncut: Uncut | None = None
    ) -> "JointMeans":
        batchings = [Batching(runs) for runs, _ in quantities]
        values, offsets = zip(
            *(_batch_values(own, squared) for own, (_, squared) in zip(batchings, quantities, strict=True)),
            strict=True,
        )
        first = batchings[0]
        if any(other.run_numbers != first.run_numbers for other in batchings):
            raise ValueError("These series differ in their runs, so their means cannot be combined.")
        if sampling == "runs":
            means = np.array([own.errors(row)[1] for own, row in zip(batchings, offsets, strict=True)])
            centres = means.mean(axis=1)
            return cls(
                Batching([_equal_cells(first.runs)]),
                np.array(values) + centres,
                means - centres[:, np.newaxis],
                "rows",
            )
        if all(
            other.counts == first.counts and np.allclose(other.shares, first.shares, 1e-9, 0)
            for other in batchings
        ):
            return cls(first, np.array(values), np.array(offsets), sampling, uncut)
        # With missing values, or across groups, rows are matched by how far along its run each lies.
        count = min(COMMON_BATCHES, *(min(own.counts) for own in batchings))
        common = Batching([_equal_cells(count)] * first.runs)
        laid = [_on_common_batches(own, row, count) for own, row in zip(batchings, offsets, strict=True)]
        return cls(common, np.array(values), np.array(laid), sampling)

    def blocks(self, count: int) -> Floats:
        """What each of about that many blocks adds to the error of each mean."""
        batching, errors = self.batching, self.batching.shares * self.offsets
        if batching.runs >= count:
            return np.add.reduceat(errors, batching.starts[:-1], axis=1)
        size = errors.shape[1]
        return np.add.reduceat(errors, np.arange(min(count, size)) * size // min(count, size), axis=1)

    def estimate(self, value: float, slopes: Floats, confidence: float, method: str) -> Estimate:
        """`value`, whose error is the sum of the means' errors times their `slopes`."""
        batching, series = self.batching, slopes.dot(self.offsets)
        series = series - batching.shares.dot(series)
        if (std := math.sqrt(batching.shares.dot(series * series))) == 0:
            return Estimate(value, value, value, 0.0, confidence, method, (Constant(value).caveat(),))
        if self.sampling == "rows":
            errors, df = batching.shares * series, max(len(series) - 1, 1)
            return t_estimate(value, math.sqrt(errors.dot(errors) * len(series) / df), df, confidence, method)
        precision = Precision.of(batching, series, std)
        bias = 0.0 if self.uncut is None else self.uncut.allowance(slopes, precision)
        found = (
            precision.shortness((std / precision.stderr) ** 2) or few_behind_mean(precision),
            LastingBias(bias) if abs(bias) > TUNING.lasting_bias else None,
        )
        below, above = precision.reach(confidence, bias)
        low, high, warnings = value - below, value + above, warnings_of(found)
        return Estimate(value, low, high, precision.stderr, confidence, method, warnings, precision.df)


def _equal_cells(count: int) -> Cells:
    return Cells.of_weights(np.ones(count), np.ones(count))
