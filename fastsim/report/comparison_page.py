"""The report of a comparison."""

import math
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from ..benchmarking.bench import Bench, changes_of, ending
from ..benchmarking.changes import Change, Changes
from ..display.markup import escaped, html_list
from ..results.analysis import study_of
from ..results.describing import handy_unit, listed_names, short_paths
from . import drawing, verdicts
from .analysis_page import MOST_DRAWN, READING, diagnostic_plots, interval_chart
from .costs import cost_remarks, costs_sheet
from .page import embedded_image, html_page, scrolled

MOST_RATIOS = 100  # in one chart


def _change_in_words(change: Change) -> str:
    ratio, verdict, margin = change.comparison.ratio, change.comparison.verdict, change.margin
    value, low, high = ratio.digits()
    sentences = []
    if math.isfinite(ratio.value):
        sentences.append(
            f"The candidate's {change.statistic} is {value} times the baseline's, from {low} to {high}."
        )
    if verdict == "equivalent":
        sentences.append(f"Any change is within {100 * margin:g}%.")
    elif verdict == "undecided":
        by_how_much = f" by over {100 * margin:g}%" if margin else ""
        sentences.append(f"These runs cannot tell whether it has changed{by_how_much}.")
    else:
        sentences.append(f"It is {verdicts.verdict(change)}.")
    if not ratio.reliable:
        sentences.append("This may not hold:")
    return " ".join(sentences)


def _ratios(changes: Sequence[Change], found: Changes) -> str:
    """At the level with which all the intervals hold at once, as in the table."""
    keys = [key for key in ("name", "statistic", "file") if key not in verdicts.alike_in(changes)]
    ratios = {
        ", ".join(getattr(change, key) for key in keys): replace(
            change.comparison.ratio, confidence=found.confidence
        )
        for change in changes
    }
    return interval_chart(ratios, f"ratio to {_sides(found)[1]}", 1.0, "{} against {}".format(*_sides(found)))


def _sides(found: Changes) -> tuple[str, str]:
    """The names of the candidates and of the baseline: their files, or within one file their series."""
    if files := list(dict.fromkeys(c.file for c in found.changes if c.file != found.baseline)):
        *candidates, baseline = short_paths([*files, found.baseline])
        return listed_names(candidates), baseline
    candidates = list(dict.fromkeys(change.match.after.name for change in found.changes))
    baselines = list(dict.fromkeys(change.match.before.name for change in found.changes))
    return listed_names(candidates) or "nothing", listed_names(baselines) or found.baseline


def _overview(found: Changes) -> list[str]:
    ordered = verdicts.by_urgency(found.changes)
    body = [scrolled(*verdicts.comparisons(found, ordered)), html_list(verdicts.suite_remarks(found))]
    return [*body, _ratios(ordered[:MOST_RATIOS], found)] if ordered else body


def comparison_page(found: Changes, notes: Sequence[str]) -> bytes:
    groups: dict[tuple[str, str], list[Change]] = {}
    for change in verdicts.by_urgency(found.changes):
        groups.setdefault((change.name, change.file), []).append(change)
    most = MOST_DRAWN // 2
    limit = f" The {most} that most need a look are drawn." if len(groups) > most else ""
    body = [*_overview(found), f'<h2>Each series</h2><p class="faint">{READING}{limit}</p>']
    for place, ((name, _), changes) in enumerate(groups.items()):
        summary = f"<b>{escaped(name)}</b>: {escaped(verdicts.verdict(changes[0]))}"
        body.append(f"<details{' open' if place < most else ''}><summary>{summary}</summary>")
        for change in changes:
            reasons = [str(warning) for warning in change.comparison.ratio.warnings]
            body.append(f"<p>{escaped(_change_in_words(change))}</p>{html_list(reasons)}")
        body.append(html_list(changes[0].notes))
        for side in (changes[0].match.before, changes[0].match.after) if place < most else ():
            body.append(
                f"<h3>{escaped(f'{side.file}: {side.name}')}</h3>{diagnostic_plots(name, side.analysis)}"
            )
        body.append("</details>")
    return html_page(
        "Comparison of {} with {}".format(*_sides(found)), verdicts.conclusion(found), body, notes
    )


def _rounds(change: Change) -> str:
    """The two sides of one comparison, round by round."""
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    factor, unit = handy_unit(change.estimates[0].value, change.unit)
    quantity = "time" if change.name == change.file else drawing.short_label(change.name, 30)
    ax = drawing.labelled_axes(figure.subplots(), "round", f"{quantity} ({unit})" if unit else quantity)
    ax.locator_params(axis="x", integer=True)
    for side, colour in ((change.match.before, drawing.LINE), (change.match.after, drawing.ACCENT)):
        rounds = study_of(side.analysis).runs[0]
        label = drawing.short_label(side.file)
        ax.plot(rounds.edges[1:], rounds.means * factor, ".-", linewidth=0.6, color=colour, label=label)
    drawing.legend_above(ax)
    return embedded_image(figure, "png", f"{change.name} in each round")


def bench_page(result: Bench, title: str | None = None) -> bytes:
    found = changes_of(result)
    drawn = verdicts.by_urgency(found.changes)[:MOST_DRAWN]
    body = [
        *_overview(found),
        scrolled(*costs_sheet(result)),
        html_list(cost_remarks(result)),
        f"<h2>Round by round</h2><p>{ending(result)} A drift that moves both sides alike cancels in "
        f"their ratio.</p>",
        *(_rounds(change) for change in drawn),
    ]
    usual = "Timing of {} against {}".format(*_sides(found)) if result else f"Timing of {found.baseline}"
    return html_page(title or usual, verdicts.conclusion(found) or ending(result), body, ())
