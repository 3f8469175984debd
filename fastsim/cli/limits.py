"""`--require`: limits that are parsed, and never run as code."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..arguments.durations import NUMBER, Duration, duration
from ..display.markup import Bad, Good, Name, Sheet

if TYPE_CHECKING:
    from ..results import Analysis, Estimate, TableAnalysis
    from ..results.requirement import Requirement
    from .derived import Derived

_AMOUNT = rf"{NUMBER} ?(?:%|/s|[a-z\u00b5]{{1,3}})?"
_LIMIT = re.compile(rf"(?P<subject>.+)(?P<side>[<>]=?) *(?P<amount>{_AMOUNT})")
_CALL = re.compile(r"(?P<statistic>mean|median|std|variance|(p|es)\d+(\.\d+)?) *\((?P<series>.+)\)")
_TAIL = re.compile(rf"P *\((?P<series>.+)> *(?P<threshold>{_AMOUNT}) *\)")
_FORMS = 'such as "p99(latency)<200", "P(latency>200)<1%" or "throughput>90"'


class Limit(NamedTuple):
    text: str
    series: str  # a name, a column, or a pattern with *
    statistic: str  # "mean", "std", "variance", "p", "es" or "P"
    level: float  # the probability of a quantile or a shortfall, or the threshold of a tail probability
    side: str
    amount: Duration


def _amount(text: str) -> Duration:
    is_percent = text.endswith("%")
    found = duration("require", text.removesuffix("%").removesuffix("/s"))
    assert found is not None
    return found._replace(amount=found.amount / 100) if is_percent else found


def limit_in(text: str) -> Limit:
    if len(text) > 1000 or not (parts := _LIMIT.fullmatch(text.strip())):
        raise ValueError(f"{text!r:.80} is no limit, {_FORMS}.")
    series, statistic, level = parts["subject"].strip(), "mean", 0.0
    if tail := _TAIL.fullmatch(series):
        if (threshold := _amount(tail["threshold"])).is_seconds:
            raise ValueError(f"in {text!r}, give the threshold as a plain number, in the unit of the series.")
        series, statistic, level = tail["series"], "P", threshold.amount
    elif call := _CALL.fullmatch(series):
        name = call["statistic"].replace("median", "p50")
        series, statistic = call["series"], name.rstrip("0123456789.")
        if statistic != name and not 0 < (level := float(f"{float(name[len(statistic) :]) / 100:.12g}")) < 1:
            raise ValueError(f"in {text!r}, the percentile must lie between 0 and 100, as in p99.9.")
    series = series.strip()
    is_quoted = len(series) > 2 and series[0] == series[-1] and series[0] in "\"'"
    series = series[1:-1] if is_quoted else series
    return Limit(text.strip(), series, statistic, level, parts["side"], _amount(parts["amount"]))


def with_levels(given: Sequence[float], limits: Sequence[Limit], statistic: str) -> list[float]:
    return list(dict.fromkeys([*given, *(limit.level for limit in limits if limit.statistic == statistic)]))


class Judged(NamedTuple):
    limit: Limit
    series: str
    estimate: "Estimate"
    found: "Requirement"

    def to_dict(self) -> dict[str, Any]:
        facts = {"limit": self.limit.text, "series": self.series, "estimate": self.estimate.to_dict()}
        return facts | self.found.to_dict()


def _estimate_for(limit: Limit, analysis: "Analysis") -> "Estimate | None":
    if limit.statistic in ("mean", "std", "variance"):
        estimate: Estimate = getattr(analysis, limit.statistic.replace("std", "std_interval"))
        return estimate
    by_statistic = {"p": analysis.quantiles, "es": analysis.shortfalls, "P": analysis.exceedances}
    return by_statistic[limit.statistic].get(limit.level)


def _subjects(
    limit: Limit, table: "TableAnalysis", derived: Sequence["Derived"]
) -> Iterator[tuple[str, "Estimate", float | None, float]]:
    """For each estimate: its name, itself, its series' degrees of freedom, and the limit in its unit."""
    from ..results.table import info_of
    from ..tables.names import seconds_in_unit
    from ..tables.table import fits

    for name, info in info_of(table).items():
        if any(fits(limit.series, own) for own in (name, info.column or name)):
            if (estimate := _estimate_for(limit, table[name])) is None:
                raise ValueError(f'--require {limit.text}: "{name}" has only a mean.')
            is_time = limit.statistic not in ("P", "variance")
            seconds = seconds_in_unit(info.column or name, info.unit) if is_time else None
            yield name, estimate, table[name].mean.df, limit.amount.in_unit(seconds, name)
    for each in derived if limit.statistic == "mean" else ():
        if fits(limit.series, each.name) or each.name.startswith(f"{limit.series} ["):
            yield each.name, each.estimate, None, limit.amount.in_unit(None, each.name)


def judged(limits: Sequence[Limit], table: "TableAnalysis", derived: Sequence["Derived"]) -> list[Judged]:
    from ..inference.limits import required
    from ..tables.table import quoted

    subjects = [(limit, *subject) for limit in limits for subject in _subjects(limit, table, derived)]
    for limit in limits:
        if all(subject[0] is not limit for subject in subjects):
            raise ValueError(f'--require {limit.text}: "{limit.series}" is not among {quoted(table, 10)}.')
    return [
        Judged(
            limit,
            name,
            estimate,
            required(estimate, at, "<" in limit.side, len(subjects), df, "=" not in limit.side),
        )
        for limit, name, estimate, df, at in subjects
    ]


def not_judged(limits: Sequence[Limit], table: "TableAnalysis") -> list[str]:
    """The series that a limit concerns, but that could not be analysed."""
    from ..results.table import left_out_of
    from ..tables.table import fits

    lost = (
        name
        for entry in left_out_of(table)
        if entry.what == "series" and entry.is_fault
        for name in entry.names
    )
    patterns = [pattern for limit in limits for pattern in (limit.series, f"{limit.series} [*]")]
    return [name for name in lost if any(fits(pattern, name) for pattern in patterns)]


def sheet(results: Sequence[Judged]) -> Sheet:
    from ..display.digits import rounded
    from ..results.estimate import table_fields

    rows = []
    for limit, name, estimate, found in results:
        value, _, reliable = table_fields(estimate)
        verdict = (Good if found else Bad)(found.verdict)
        bound = rounded(found.bound, abs(found.bound - estimate.value))
        rows.append([Name(limit.text), Name(name), value, bound, verdict, reliable])
    return Sheet(["limit", "series", ">estimate", ">bound", "verdict", "reliable"], rows)


def remarks(results: Sequence[Judged], lost: Sequence[str]) -> list[str]:
    from ..results.describing import listed_names, once_each

    def advice(found: "Requirement") -> str:
        if found.times_longer is None:
            return "too close to its limit to say how long a run would decide it."
        return f"run about {found.times_longer:,} times longer to decide it."

    met = sum(bool(each.found) for each in results)
    return [
        f"{met:,} of {len(results):,} limits are met by reliable estimates. The one-sided bounds hold all at "
        "once.",
        *([f"{listed_names(lost)} could not be judged."] if lost else []),
        *once_each(
            (f"{each.limit.text} for {each.series}", advice(each.found))
            for each in results
            if each.found.verdict == "undecided"
        ),
    ]
