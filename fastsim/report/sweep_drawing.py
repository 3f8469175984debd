"""A metric of a sweep against one of its parameters."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING

from .. import arguments
from ..experiments.designs import design_name
from ..experiments.sweep_result import Sweep
from ..results.estimate import Estimate
from .drawing import LINE, labelled_axes, legend_above, legend_label, short_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_IN_LEGEND, MOST_TICKS = 12, 12


def numeric_parameters(sweep: Sweep) -> list[str]:
    """Those with the most values first."""
    designs = list(sweep.designs.values())
    names = [name for name in designs[0] if all(isinstance(design[name], int | float) for design in designs)]
    return sorted(names, key=lambda name: -len({design[name] for design in designs}))


def sweep_curves(
    sweep: Sweep, parameter: str | None, metric: str | None, statistic: str, ax: "Axes | None"
) -> "Axes":
    if not (numeric := numeric_parameters(sweep)):
        raise ValueError("No parameter of this sweep is a number. Draw its designs with plot.intervals.")
    parameter = numeric[0] if parameter is None else arguments.choice("parameter", parameter, numeric)
    metrics = dict.fromkeys(name for result in sweep.values() for name in result)
    metric = arguments.choice("metric", metric or next(iter(metrics), None), metrics)

    curves: dict[str, dict[float, Estimate]] = defaultdict(dict)  # by the other parameters
    for key, result in sweep.items():
        others = dict(sweep.designs[key])
        if metric in result:
            estimates = result[metric].estimates()
            x = others.pop(parameter)
            curves[design_name(others)][x] = estimates[arguments.choice("statistic", statistic, estimates)]

    every = [estimate for curve in curves.values() for estimate in curve.values()]
    level = f"{100 * every[0].confidence:g}%"
    ax = labelled_axes(
        ax, short_label(parameter), f"{statistic} of {short_label(metric)}, with its {level} band"
    )
    top = max(x for estimate in every for x in (estimate.value, estimate.high) if math.isfinite(x))
    bottom = min(x for estimate in every for x in (estimate.value, estimate.low) if math.isfinite(x))
    for i, (name, curve) in enumerate(curves.items()):
        xs, colour = sorted(curve), LINE if len(curves) == 1 else f"C{i}"
        lows, highs = [max(curve[x].low, bottom) for x in xs], [min(curve[x].high, top) for x in xs]
        ax.fill_between(xs, lows, highs, color=colour, alpha=0.2, linewidth=0)
        ax.vlines(xs, lows, highs, color=colour, linewidth=1)
        label = legend_label(name) if name and len(curves) <= MOST_IN_LEGEND else None
        ax.plot(xs, [curve[x].value for x in xs], "o-", color=colour, markersize=4, label=label)
        doubted = [x for x in xs if not curve[x].reliable]
        ax.plot(doubted, [curve[x].value for x in doubted], "o", color=colour, markerfacecolor="white")
    if not all(estimate.reliable for estimate in every):
        ax.plot([], [], "o", color="black", markerfacecolor="white", label="unreliable")
    if len(ticks := sorted({x for curve in curves.values() for x in curve})) <= MOST_TICKS:
        ax.set_xticks(ticks)
    return legend_above(ax, 4) if ax.get_legend_handles_labels()[1] else ax
