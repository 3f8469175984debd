"""The textbook intervals of batch means and of regeneration cycles."""

import math

import numpy as np

from fastsim_kernels.cycles import COUNT, LARGEST, LONGEST, YY, D, Y
from fastsim_kernels.jit import Floats

from .. import arguments
from ..results.estimate import Caveat, Estimate
from ..summaries.cells import Cells
from ..summaries.cycles import Cycles
from .findings import Constant
from .student import t_estimate, t_quantile

FEWEST_FOR_INTERVAL = 10  # Schmeiser (1982): with fewer, the width is too unstable to act on
FEWEST_CYCLES = 100  # cycle totals are so skewed that the normal limit comes late
DOMINANT = 0.25  # share of all length, or of all the total, at which one cycle dominates


def _neighbours_correlate(deviations: Floats) -> bool:
    """Von Neumann's ratio of successive differences, one-sided at 1%."""
    k = len(deviations)
    if not deviations.any():
        return False
    deviations = deviations / np.abs(deviations).max()
    correlation = 1 - np.sum(np.diff(deviations) ** 2) / (2 * np.sum(deviations**2))
    return bool(correlation > t_quantile(0.98, math.inf) * math.sqrt((k - 2) / (k * k - 1)))


def batch_means_estimate(
    whole: Cells, batches: Cells, count: int, folded: float, confidence: float
) -> Estimate:
    """`batches` stand for `count` full ones. `folded` is the squared deviation of those that share a cell."""
    confidence = arguments.probability("confidence", confidence)
    if count < 2:
        raise ValueError(
            f"An interval needs two full batches, not {count}. Run longer or use smaller batches."
        )
    deviations = batches.deviations(whole)
    deviations -= np.average(deviations, weights=batches.weights)
    warnings = []
    if whole.variance(weighted=True) == 0:
        warnings.append(Constant(whole.mean).caveat())
    elif count < FEWEST_FOR_INTERVAL:
        remedy = f"Run longer or use smaller batches, for at least {FEWEST_FOR_INTERVAL}."
        warnings.append(Caveat("few_batches", f"Only {count} batches.", remedy))
    elif len(batches) == count and _neighbours_correlate(deviations):
        cause = "Neighbouring batch means are correlated, so the interval is too narrow."
        warnings.append(Caveat("correlated_batches", cause, "Use larger batches, or cut a warm-up."))
    squares = folded + float(np.sum(batches.weights * deviations * deviations))
    stderr = math.sqrt(squares / (count - 1) / whole.weight)
    return t_estimate(whole.mean, stderr, count - 1, confidence, "batch means", warnings)


def regenerative_estimate(cycles: Cycles, confidence: float) -> Estimate:
    confidence = arguments.probability("confidence", confidence)
    count, length = int(cycles.sums[COUNT]), float(cycles.sums[D])
    if length == 0:
        raise ValueError("No cycle of any length is complete. Run longer, or check where cycles begin.")
    ratio = cycles.centre + float(cycles.sums[Y]) / length
    # The sum of (C - r D)^2 over count - 1 is Var C + r^2 Var D - 2 r Cov(C, D), without its cancellation.
    squares = max(float(cycles.about(ratio).sums[YY]), 0.0)
    stderr = math.sqrt(squares * (count / (count - 1))) / length if count > 1 else math.inf
    warnings = []
    if count < FEWEST_CYCLES:
        times = math.ceil(FEWEST_CYCLES / count)
        remedy = f"Run at least {times} times longer, or regenerate more often."
        warnings.append(Caveat("few_cycles", f"Too few cycles: {count} complete.", remedy, times))
    if stderr == 0:
        cause = f"Constant: every cycle has the mean {ratio:g}."
        warnings.append(Caveat("constant", cause, Constant(ratio).caveat().remedy))
    elif count > 1:
        # Totals of both signs can sum to nearly 0; their spread is then the fair yardstick.
        total = max(abs(ratio) * length, math.sqrt(squares) / DOMINANT / 2)
        if max(cycles.sums[LONGEST] / length, cycles.sums[LARGEST] / total) > DOMINANT:
            cause = "One cycle dominates the run, so the spread between cycles is poorly known."
            warnings.append(Caveat("dominant_cycle", cause, "Run until several such cycles have occurred."))
    return t_estimate(ratio, stderr, max(count - 1, 1), confidence, "regenerative", warnings)
