"""Benchmarks that declare their work. Where that has changed, their times cannot be compared."""

from dataclasses import replace

from ..results.work import Work
from .changes import Change, comparison_of


def by_throughput(change: Change) -> Change:
    """The change of the throughput if the work differs, and else the change as it is."""
    before, after = change.match.before.info.work, change.match.after.info.work
    if before is None or after is None or before.unit != after.unit or before.is_like(after):
        return change
    if change.statistic.startswith("P(") or not change.comparison.ratio.value > 0:
        return change
    estimates = before.per(change.estimates[0]), after.per(change.estimates[1])
    ratio = Work(after.amount / before.amount, "").per(change.comparison.ratio)
    info = replace(change.match.before.info, unit=f"{before.unit}/s", work=None)
    old, new = (float(f"{work.amount:.4g}") for work in (before, after))
    note = (
        f"The work of one call has changed from {old:,.10g} to {new:,.10g} {before.unit}, "
        "so it is judged by its throughput."
    )
    return replace(
        change,
        match=change.match._replace(before=change.match.before._replace(info=info)),
        estimates=estimates,
        comparison=comparison_of(ratio, estimates[0].value, change.margin),
        higher_is_better=True,
        own_notes=(*change.own_notes, note),
    )
