"""A statistic along the windows of a clock, with a band that holds for all of them at once."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..inference.limits import at_level
from ..results.table import TableAnalysis, info_of
from .drawing import LINE, labelled_axes, legend_above, short_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED_CURVES, WINDOW_TICKS = 12, 8


class Curve(NamedTuple):
    group: str
    names: list[str]  # of the series, one for each window


def curves_of(table: TableAnalysis) -> dict[str, list[Curve]]:
    """By column. There are none without windows."""
    found: dict[str, dict[str, list[str]]] = {}
    for name, info in info_of(table).items():
        if info.window is not None and info.column is not None:
            group = ", ".join(label for _, label in info.group)
            found.setdefault(info.column, {}).setdefault(group, []).append(name)
    return {column: [Curve(*each) for each in groups.items()] for column, groups in found.items()}


def window_curves(table: TableAnalysis, column: str, statistic: str, ax: "Axes | None") -> "Axes":
    curves, infos = curves_of(table)[column], info_of(table)
    first = curves[0].names[0]
    confidence, unit = table[first].mean.confidence, infos[first].unit
    quantity = f"{statistic} of {short_label(column, 30)}" + (f" ({unit})" if unit else "")
    ax = labelled_axes(ax, f"window, with a {100 * confidence:g}% band for all windows at once", quantity)
    labels = {infos[name].window or 0.0: infos[name].window_label for curve in curves for name in curve.names}
    starts = np.array(sorted(labels))
    step = float(np.diff(starts).min()) if len(starts) > 1 else 1.0
    for i, (group, names) in enumerate(curves):
        level, colour = 1 - (1 - confidence) / len(names), LINE if len(curves) == 1 else f"C{i}"
        band = [at_level(table[name].estimates()[statistic], level, table[name].mean.df) for name in names]
        rows = np.array(
            [(infos[name].window, e.value, e.low, e.high) for name, e in zip(names, band, strict=True)]
        )
        if min(table[name].min for name in names) >= 0:
            rows[:, 2] = np.maximum(rows[:, 2], 0.0)
        known = rows[:, 1:][np.isfinite(rows[:, 1:])]
        rows[:, 2:] = rows[:, 2:].clip(known.min(), known.max())  # an unbounded end runs to the edge
        doubted = rows[[not each.reliable for each in band]]
        x, value, low, high = np.insert(
            rows, np.flatnonzero(np.diff(rows[:, 0]) > 1.5 * step) + 1, math.nan, 0
        ).T
        label = short_label(group) if 1 < len(curves) <= MOST_NAMED_CURVES else None
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
        ax.plot(x, value, "o-" if len(names) < 100 else "-", color=colour, markersize=3, label=label)
        ax.plot(doubted[:, 0], doubted[:, 1], "o", color=colour, markersize=4, markerfacecolor="white")
    if not all(table[name].estimates()[statistic].reliable for curve in curves for name in curve.names):
        ax.plot([], [], "o", color="black", markerfacecolor="white", label="unreliable")
    ticks = starts[:: math.ceil(len(starts) / WINDOW_TICKS)]
    ax.set_xticks(ticks, [labels[start].replace(" ", "\n") for start in ticks.tolist()])
    return legend_above(ax, 4) if ax.get_legend_handles_labels()[1] else ax
