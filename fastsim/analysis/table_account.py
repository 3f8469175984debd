"""What an analysis has left out of its tables, besides what their readers did."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..inputs.chunks import NotFinite, NoValues, TooFew
from ..results.analysis import Analysis, study_of
from ..results.describing import MOST_NAMED, listed_names
from ..results.left_out import LeftOut, Reason, Remark
from ..tables.matching import Chosen, SeriesLocation, splits_among
from ..tables.table import fits, quoted


def _cause(name: str, error: ValueError, chosen: Sequence[Chosen]) -> str:
    for split in splits_among(chosen)[:1]:
        if isinstance(error, NotFinite) and name in split:
            column = split.home(name)[0]
            first = split.table.sample([column]).numbers.get(column) if split.origin.can_reread else None
            if first is not None and not np.isfinite(first.values).any():  # omitting would leave nothing
                return f"{error.cause} So are the rows that follow."
    return str(error)


def lost_series(
    errors: Mapping[str, ValueError],
    series: Mapping[str, SeriesLocation],
    not_finite: Mapping[str, int],
    chosen: Sequence[Chosen],
) -> Iterator[LeftOut]:
    for number, (name, error) in enumerate(errors.items()):
        reason: Reason = "too_few" if isinstance(error, TooFew) and not not_finite[name] else "damaged"
        if series[name].about.incidental or (isinstance(error, NoValues) and reason == "too_few"):
            reason = "missing"
        cause = _cause(name, error, chosen) if number < MOST_NAMED else error
        yield LeftOut("series", reason, f'left out "{name}". {cause}', (name,))


def _short_runs(name: str, location: SeriesLocation, analysis: Analysis) -> Iterator[LeftOut]:
    if location.about.window is not None or location.about.is_throughput:
        return
    if empty := len(location.runs) - analysis.runs if analysis.runs > 1 else 0:
        yield LeftOut("runs", "missing", f'"{name}" has no value in {empty:,} of its runs.', (name,), empty)
    if not analysis.warmup or analysis.runs == 1:
        return
    lengths = [int(run.lengths.sum()) for run in study_of(analysis).packed]
    if short := [number for number, length in enumerate(lengths) if length <= study_of(analysis).cut]:
        runs = f"{len(short):,} run(s)" if empty else listed_names([location.names[i] for i in short])
        cause = f'left out {runs} of "{name}", as no longer than its warm-up of {analysis.warmup:,}.'
        yield LeftOut("runs", "warmup", cause, (name,), len(short))


def lost_parts(
    series: Mapping[str, SeriesLocation],
    analyses: Mapping[str, Analysis],
    not_finite: Mapping[str, int],
    chosen: Sequence[Chosen],
) -> Iterator[LeftOut]:
    by_count: dict[int, list[str]] = {}
    for name, analysis in analyses.items():
        if damaged := not_finite[name]:
            files = listed_names([chosen[index].table.path for index, _ in series[name].homes])
            cause = f'"{name}": skipped {damaged:,} value(s) that are NaN or infinite, in {files}.'
            yield LeftOut("values", "damaged", cause, (name,), damaged)
        if analysis.omitted > damaged:
            by_count.setdefault(analysis.omitted - damaged, []).append(name)
        yield from _short_runs(name, series[name], analysis)
    for count, names in by_count.items():
        subjects = listed_names([f'"{name}"' for name in names])
        yield LeftOut(
            "values", "missing", f"{subjects}: skipped {count:,} missing value(s).", tuple(names), count
        )
    if dropped := sum(split.findings.dropped for split in splits_among(chosen)):
        cause = f"left out {dropped:,} row(s) that repeat a stretch of the clock."
        yield LeftOut("rows", "not_rows", cause, count=dropped)


def account_of(remarks: Sequence[Remark], wanted: Sequence[str] | None) -> tuple[LeftOut, ...]:
    """A series that a reader could not give is no loss if the user has chosen others."""

    def is_wanted(name: str) -> bool:
        return wanted is None or any(
            fits(pattern, name) or fits(f"{pattern} [*]", name) for pattern in wanted
        )

    entries = dict.fromkeys(remark for remark in remarks if isinstance(remark, LeftOut))
    return tuple(
        replace(entry, names=tuple(filter(is_wanted, entry.names))) if entry.is_fault else entry
        for entry in entries
    )


def as_notes(remarks: Sequence[Remark]) -> tuple[str, ...]:
    """Of many series that are lost one by one, only the first few get a note each."""
    lost = [each for each in remarks if isinstance(each, LeftOut) and each.what == "series" and each.is_fault]
    unlisted = dict.fromkeys(lost[MOST_NAMED:])
    notes = [str(remark) for remark in remarks if remark not in unlisted]
    if names := [name for entry in unlisted for name in entry.names]:
        notes.append(f"also left out {quoted(names, 20)}, which cannot be analysed either.")
    return tuple(dict.fromkeys(notes))
