"""Analyses drawn on Matplotlib axes, from their summaries alone."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastsim_kernels.jit import Floats

from ..display.markup import printable
from ..inference.precision import batch_errors
from ..inference.student import t_quantile
from ..results.analysis import Analysis, quantile_label, study_of
from ..results.estimate import Estimate
from ..runtime import extras
from ..summaries.cells import Cells
from ..summaries.histogram import Histogram
from ..warmup import ensemble_average

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE, ACCENT, FAINT, ALARM = "#0072b2", "#d55e00", "#8c8c8c", "#cc3311"  # told apart with colour blindness
MOST_RUNS = 8  # drawn one by one
BARS, FEWEST_PLOTTED_BATCHES = 60, 4
WIDE_RANGE = 30  # of the largest value to the mean, from which values too get a logarithmic axis
LONGEST_LABEL, LONGEST_AXIS_LABEL = 60, 26


def require_matplotlib() -> None:
    extras.require("matplotlib", "plot")


def labelled_axes(ax: "Axes | None", x: str, y: str) -> "Axes":
    if ax is None:
        require_matplotlib()
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 3.8), layout="constrained")[1]
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.ticklabel_format(axis="x", scilimits=(-4, 6))
    ax.yaxis.set_major_formatter("{x:.10g}")  # a common factor would stand where the legend does
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: "Axes", columns: int = 3) -> "Axes":
    """Outside the axes, where it covers no data."""
    legend = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        fontsize="small",
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.5,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax


def _ends(cells: Cells) -> Floats:
    """Where each cell ends, in observations or in time since the start."""
    return np.cumsum(cells.weights)


def _position(analysis: Analysis) -> str:
    study = study_of(analysis)
    if not study.weighted:
        return "replication" if study.assumptions.independent else "observation"
    return "summed weight" if study.by_weights else "time since the start"


def _quantity(analysis: Analysis) -> str:
    return short_label(study_of(analysis).label or "value", LONGEST_AXIS_LABEL)


def _cut_at(analysis: Analysis, run: Cells) -> float:
    return float(run.weights[: run.index_of(study_of(analysis).cut)].sum())


def _mark_cut_and_mean(ax: "Axes", analysis: Analysis, run: Cells) -> "Axes":
    if study_of(analysis).cut:
        cut = _cut_at(analysis, run)
        ax.axvspan(0, cut, color=FAINT, alpha=0.2, linewidth=0)
        ax.axvline(cut, color=ACCENT, linewidth=1, zorder=1, label=f"cut after {analysis.warmup:,}")
    ax.axhline(analysis.mean.value, color="black", linewidth=1, linestyle="--", label="mean")
    return legend_above(ax)


def trace(analysis: Analysis, ax: "Axes | None") -> "Axes":
    study = study_of(analysis)
    ax = labelled_axes(ax, _position(analysis), _quantity(analysis))
    named = dict(study.named_runs[: MOST_RUNS // 2])
    others = [number for number in range(len(study.packed)) if number not in named]
    runs = {number: study.packed[number].unpacked() for number in (*others[: MOST_RUNS - len(named)], *named)}
    for i, (number, run) in enumerate(runs.items()):
        cells = run.batches()
        lasting = cells.weights > 0
        edges, colour = np.append(0.0, _ends(cells)[lasting]), LINE if len(runs) == 1 else f"C{i}"
        line: dict[str, Any] = {"linewidth": 0.7, "color": FAINT if named else colour}
        if number in named:
            line = {"linewidth": 1.4, "color": ALARM, "label": legend_label(named[number])}
        if cells.lengths.max() > 1:
            label = f"range and mean of each {cells.lengths.max():,.0f}" if i == 0 else None
            high, low = cells.maxima[lasting], cells.minima[lasting]
            ax.stairs(
                high,
                edges,
                baseline=low,
                fill=True,
                alpha=0.25 / len(runs) ** 0.5,
                label=label,
                color=line["color"],
            )
        if study.weighted:
            ax.stairs(cells.means[lasting], edges, baseline=None, **line)
        elif study.assumptions.independent:
            ax.plot(edges[1:] - (cells.lengths - 1) / 2, cells.means, ".", markersize=3, **line)
        else:
            ax.plot(edges[1:] - (cells.lengths - 1) / 2, cells.means, **line)
    return _mark_cut_and_mean(ax, analysis, study.packed[0].unpacked())


def running_mean(analysis: Analysis, ax: "Axes | None") -> "Axes":
    study, mean = study_of(analysis), analysis.mean
    cells = Cells.chain([run for run in study.kept if len(run)])
    several = analysis.runs > 1
    ax = labelled_axes(
        ax,
        _position(analysis) + (", runs end to end" if several else ""),
        f"{_quantity(analysis)}\nmean so far",
    )
    weights = _ends(cells)
    sums = np.cumsum(cells.weights * cells.deviations(cells))[weights > 0]
    weights = weights[weights > 0]
    means, wider = cells.mean + sums / weights, np.sqrt(weights[-1] / weights)
    low, high = means - (mean.value - mean.low) * wider, means + (mean.high - mean.value) * wider
    x = weights + (0.0 if several else _cut_at(analysis, study.runs[0]))
    ax.plot(x, means, color=LINE, label="running mean")
    label = f"{100 * mean.confidence:g}% band" + ("" if mean.reliable else " (unreliable)")
    ax.fill_between(x, low, high, color=LINE, alpha=0.2, linewidth=0, label=label)
    ax.axhline(mean.value, color="black", linewidth=1, linestyle="--", label="final")
    shown = weights >= weights[-1] / 20  # the band's start would flatten all the rest
    if math.inf > high[shown].max() > low[shown].min():
        ax.set_ylim(low[shown].min(), high[shown].max())
    return legend_above(ax)


def welch(analysis: Analysis, half_window: int | None, ax: "Axes | None") -> "Axes":
    runs = study_of(analysis).runs
    longest = max(runs, key=lambda run: run.edges[-1])
    edges = longest.batches().edges
    edges = edges[edges <= max(min(run.edges[-1] for run in runs), edges[1])]
    means = [run.pool(np.searchsorted(run.edges, edges)).means for run in runs if run.edges[-1] >= edges[-1]]
    size, count = edges[1], len(edges) - 1
    half = count // 40 if half_window is None else math.ceil(half_window / size)
    if 2 * half >= count:
        raise ValueError(f"half_window must be at most {(count - 1) // 2 * size:,.0f}, not {half_window:,}.")
    ax, x = (
        labelled_axes(ax, "observation", f"{_quantity(analysis)}\naverage of {len(means):,} runs"),
        (edges[1:] + edges[:-1] + 1) / 2,
    )
    ax.plot(x, ensemble_average(means), color=FAINT, linewidth=0.6)
    smooth = ensemble_average(means, half_window=half)
    ax.plot(x[: len(smooth)], smooth, color=LINE, label=f"smoothed, half-window {half * size:,.0f}")
    return _mark_cut_and_mean(ax, analysis, longest)


def _say(ax: "Axes", text: str) -> "Axes":
    ax.text(0.5, 0.5, text, ha="center", va="center", color=FAINT, transform=ax.transAxes)
    return ax


def correlogram(analysis: Analysis, ax: "Axes | None") -> "Axes":
    ax = labelled_axes(ax, "lag, in observations", f"{_quantity(analysis)}\nautocorrelation")
    sums = [detail.lags for detail in study_of(analysis).details]
    products = np.sum([lags.about(lags.total / lags.n) for lags in sums], axis=0)[: max(s.n for s in sums)]
    if products[0] <= 0:
        return _say(ax, "constant")
    lags, acf = np.arange(len(products)), products / products[0]
    if len(lags) <= BARS:
        ax.vlines(lags, 0, acf, color=LINE)
    ax.plot(lags, acf, "." if len(lags) <= BARS else "-", color=LINE)
    band = t_quantile(0.95, math.inf) / math.sqrt(analysis.kept)
    ax.axhspan(-band, band, color=FAINT, alpha=0.3, linewidth=0, label="95% band of independent values")
    ax.axhline(0, color="black", linewidth=0.6)
    return legend_above(ax)


def batch_sizes(analysis: Analysis, ax: "Axes | None") -> "Axes":
    ax = labelled_axes(ax, "batch size, in observations", f"{_quantity(analysis)}\nstandard error")
    if analysis.std == 0:
        return _say(ax, "constant")
    runs = [detail.cells for detail in study_of(analysis).details]
    points: list[tuple[float, float, float]] = []
    step = 1
    while True:
        pooled = Cells.chain([run.pool(np.arange(0, len(run) + 1, step)) for run in runs])
        if len(pooled) < (FEWEST_PLOTTED_BATCHES if points else 2) or pooled.weight == 0:
            break
        errors, k = batch_errors(pooled, analysis.std, pooled.weight), len(pooled)
        stderr = analysis.std * math.sqrt(np.sum(errors**2) * k / (k - 1) * pooled.length / analysis.kept)
        points.append((pooled.lengths.max(), stderr, stderr / math.sqrt(2 * (k - 1))))
        step *= 2
    sizes, stderrs, noise = np.reshape(points, (-1, 3)).T
    ax.errorbar(sizes, stderrs, noise, color=LINE, marker=".", linewidth=1, label="batch means")
    ax.axhline(analysis.mean.stderr, color=ACCENT, label=analysis.mean.method)
    naive = analysis.std / math.sqrt(analysis.kept)
    ax.axhline(naive, color=FAINT, linestyle=":", label="if independent")
    ax.set_xscale("log")
    ax.set_ylim(bottom=0)
    return legend_above(ax)


def histogram(analysis: Analysis, ax: "Axes | None") -> "Axes":
    bins = Histogram.chain([detail.histogram for detail in study_of(analysis).details])
    total, values = float(bins.weights.sum()), [estimate.value for estimate in analysis.quantiles.values()]
    # A few outliers must not squeeze all the rest into one bar.
    low, high = min([bins.bin_at(total / 1e3).low, *values]), max([bins.bin_at(total * 0.999).high, *values])
    low, high = max(analysis.min, low - (high - low) / 10), min(analysis.max, high + (high - low) / 10)
    count = min(BARS, max(5, math.ceil(2 * math.sqrt(analysis.kept))))
    if not np.any(bins.lows % 1) and high - low < 2**40:  # whole numbers: equally many of them in each bar
        step = max(1, math.ceil((high - low) / count))
        edges = np.arange(math.floor(low), high + step + 1, step) - 0.5
    else:
        pad = max(abs(low) * 1e-12, 1e-300) if high > low else max(abs(low) / 100, 1e-9)
        edges = np.linspace(low - pad, high + pad, count + 1)
    below = np.array([bins.sides(edge)[0] for edge in edges]) / total
    outside = 1 - (below[-1] - below[0])
    ax = labelled_axes(
        ax, _quantity(analysis) + (f"\n({outside:.2%} lie outside)" if outside > 5e-5 else ""), "share"
    )
    ax.stairs(np.diff(below), edges, fill=True, color=LINE, alpha=0.5)
    for i, (p, estimate) in enumerate(analysis.quantiles.items()):
        label = f"{quantile_label(p)} = {estimate.digits()[0]}" + (
            "" if estimate.reliable else " (unreliable)"
        )
        ax.axvline(estimate.value, color=ACCENT, linestyle=("-", "--", ":", "-.")[i % 4], label=label)
        ends = max(estimate.low, edges[0]), min(estimate.high, edges[-1])
        height = 0.55 - 0.06 * (i % 6)  # staggered, because intervals may overlap
        ax.plot(ends, (height, height), "|-", color=ACCENT, transform=ax.get_xaxis_transform())
    return legend_above(ax) if analysis.quantiles else ax


def tail(analyses: Mapping[str, Analysis], ax: "Axes | None") -> "Axes":
    first = next(iter(analyses.values()))
    quantity = _quantity(first) if len(analyses) == 1 else "value"
    ax = labelled_axes(ax, quantity, f"share beyond,\nwith its {100 * first.mean.confidence:g}% band")
    ax.set_yscale("log")
    for i, (name, analysis) in enumerate(analyses.items()):
        details, colour = study_of(analysis).details, LINE if len(analyses) == 1 else f"C{i}"
        bins = Histogram.chain([detail.histogram for detail in details])
        order = np.argsort(bins.lows)
        from_here = np.cumsum(bins.weights[order][::-1])[::-1] / bins.weights.sum()
        label = legend_label(name) if len(analyses) > 1 else None
        ax.plot(bins.lows[order], from_here, color=colour, drawstyle="steps-pre", label=label)
        if (band := details[0].band) is not None:
            ax.fill_between(*band.T, color=colour, alpha=0.2, linewidth=0)
        for p, estimate in analysis.quantiles.items() if len(analyses) == 1 else ():
            label = f"{quantile_label(p)} = {estimate.digits()[0]}" + " (unreliable)" * (
                not estimate.reliable
            )
            ends = max(estimate.low, analysis.min), min(estimate.high, analysis.max)
            ax.plot(ends, (1 - p, 1 - p), "|-", color=ACCENT, label=label)
    ax.set_ylim(max(ax.get_ylim()[0], 0.2 / max(each.kept for each in analyses.values())), 1.5)
    if all(each.min > 0 and each.max > WIDE_RANGE * each.mean.value for each in analyses.values()):
        ax.set_xscale("log")
    return legend_above(ax) if ax.get_legend_handles_labels()[1] else ax


def short_label(name: Any, longest: int = LONGEST_LABEL) -> str:
    text = printable(str(name))
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}\u2026{text[1 - half :]}"


def legend_label(name: Any) -> str:
    """Matplotlib would leave out one that begins with an underscore."""
    label = short_label(name)
    return f" {label}" if label.startswith("_") else label


def intervals(
    estimates: Mapping[str, Estimate], what: str, reference: float | None, ax: "Axes | None", title: str = ""
) -> "Axes":
    levels = {f"{100 * estimate.confidence:.4g}%" for estimate in estimates.values()}
    ax = labelled_axes(ax, f"{what}, with {' or '.join(sorted(levels))} intervals", "")
    known = [x for e in estimates.values() for x in (e.low, e.value, e.high, reference) if x is not None]
    known = [x for x in known if math.isfinite(x)] or [0.0]
    pad = (max(known) - min(known)) / 10 or abs(known[0]) / 10 or 1.0
    left, right = min(known) - pad, max(known) + pad  # an unbounded end runs to the edge
    flagged = False
    for row, estimate in enumerate(estimates.values()):
        colour, label = (LINE, None) if estimate.reliable else (ALARM, None if flagged else "unreliable")
        flagged |= not estimate.reliable
        ends = max(estimate.low, left), min(estimate.high, right)
        ax.plot(ends, (row, row), color=colour, linestyle="-" if estimate.reliable else ":", label=label)
        ax.plot(
            estimate.value, row, "o", color=colour, markerfacecolor=colour if estimate.reliable else "white"
        )
    if reference is not None:
        ax.axvline(reference, color="black", linewidth=0.8)
    ax.set_yticks(range(len(estimates)), list(map(short_label, estimates)), parse_math=False, usetex=False)
    ax.set(xlim=(left, right), ylim=(len(estimates) - 0.5, -0.5))
    ax.set_title(printable(title), fontsize="medium", loc="left", parse_math=False, pad=20 if flagged else 6)
    return legend_above(ax) if flagged else ax
