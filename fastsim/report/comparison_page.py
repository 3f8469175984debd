"""The report of a comparison."""

import math
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from ..benchmarking.changes import Change, Changes
from ..display.markup import escaped, html_list
from . import drawing, verdicts
from .page import MOST_DRAWN, diagnostic_plots, embedded_image, html_page, reading_guide, scrolled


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
    figure = Figure(figsize=(11, 1.1 + 0.28 * len(ratios)), layout="constrained")
    drawing.intervals(ratios, "candidate / baseline", 1.0, figure.subplots())
    return embedded_image(figure, "svg+xml", "The ratios with their intervals")


def comparison_page(found: Changes, notes: Sequence[str]) -> bytes:
    ordered = verdicts.by_urgency(found.changes)
    groups: dict[tuple[str, str], list[Change]] = {}
    for change in ordered:
        groups.setdefault((change.name, change.file), []).append(change)
    drawn = list(groups)[: MOST_DRAWN // 2]
    body = [scrolled(*verdicts.comparisons(found, ordered)), html_list(verdicts.suite_remarks(found))]
    if drawn:
        body += [_ratios([change for key in drawn for change in groups[key]], found), reading_guide(0)]
    if len(groups) > len(drawn):
        body.append(f'<p class="faint">Only the {len(drawn)} series that most need a look are drawn.</p>')
    for (name, file), changes in groups.items():
        body.append(f"<h2>{escaped(name)}</h2>")
        for change in changes:
            reasons = [str(warning) for warning in change.comparison.ratio.warnings]
            body.append(f"<p>{escaped(_change_in_words(change))}</p>{html_list(reasons)}")
        body.append(html_list(changes[0].notes))
        if (name, file) in drawn:
            for side in (changes[0].match.before, changes[0].match.after):
                body.append(
                    f"<h3>{escaped(f'{side.file}: {side.name}')}</h3>{diagnostic_plots(name, side.analysis)}"
                )
    files = ", ".join(dict.fromkeys(change.file for change in found.changes if change.file != found.baseline))
    title = (
        f"Comparison of {files} with {found.baseline}" if files else f"Comparisons within {found.baseline}"
    )
    return html_page(title, verdicts.conclusion(found), body, notes)
