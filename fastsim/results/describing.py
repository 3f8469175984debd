"""Analyses as one sheet of answers, and the remarks that follow it."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

from ..display.digits import rounded
from ..display.markup import Name, Sheet, sheet_of
from .analysis import Analysis, is_by_time, of_replications
from .estimate import Caveat, Estimate, table_fields

Truths = Mapping[tuple[str, str], float]  # by series and statistic

Units = Mapping[str, str | None]

MOST_NAMED = 4  # series in front of a remark that they share

UNIT_PREFIXES = {"s": {-3: "ns", -2: "\u00b5s", -1: "ms"}, "ops/s": {1: "kops/s", 2: "Mops/s", 3: "Gops/s"}}
UNIT_PREFIXES["bytes/s"] = {1: "kB/s", 2: "MB/s", 3: "GB/s"}


def scaled(estimate: Estimate, factor: float) -> Estimate:
    return replace(
        estimate, value=estimate.value * factor, low=estimate.low * factor, high=estimate.high * factor
    )


def handy_unit(value: float, unit: str | None) -> tuple[float, str]:
    """A factor and a unit in which `value` has up to three digits before the point."""
    prefixes = {0: unit or ""} | UNIT_PREFIXES.get(unit or "", {})
    power = min(max(math.floor(math.log10(abs(value) or 1) / 3), min(prefixes)), max(prefixes))
    return 1000.0**-power, prefixes[power]


def in_words(rate: Estimate, unit: str) -> str:
    """Of a throughput, such as "1.28 GB/s (1.27 to 1.29)"."""
    power = min(max(math.floor(math.log10(rate.value) / 3), 0), 4) if 0 < rate.value < math.inf else 0
    value, low, high = scaled(rate, 1000.0**-power).digits()
    prefix = ("", "k", "M", "G", "T")[power]
    return f"{value} {prefix}{'B' if unit == 'bytes' else unit}/s ({low} to {high})"


def listed_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return f"{'; '.join(names[:MOST_NAMED])}{more}"


def short_paths(paths: Sequence[str]) -> list[str]:
    """Without the folders that they all share."""
    parts = [PurePath(path).parts or (path,) for path in paths]
    levels = zip(*(own[:-1] for own in parts), strict=False)
    shared = len(list(itertools.takewhile(lambda folders: len(set(folders)) == 1, levels)))
    return [str(PurePath(*own[shared:])) for own in parts]


def listed_files(paths: Sequence[str]) -> str:
    """For a title."""
    names = short_paths(paths)
    return " and ".join(names) if len(names) <= 2 else f"{len(names):,} files, {names[0]} to {names[-1]}"


def once_each(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """Each remark once, after the subjects that it concerns."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, remark in remarks:
        subjects.setdefault(remark, {})[subject] = None
    return [f"{listed_names(list(names))}: {remark}" for remark, names in subjects.items()]


def estimates_sheet(
    analyses: Mapping[str, Analysis],
    units: Units,
    truths: Truths | None = None,
    derived: Mapping[str, Estimate] | None = None,
) -> Sheet:
    interval, truths = f"{100 * next(iter(analyses.values())).mean.confidence:g}% interval", truths or {}

    def row(name: str, label: str, estimate: Estimate, factor: float = 1.0, unit: str = "") -> dict[str, str]:
        value, bounds, reliable = table_fields(scaled(estimate, factor))
        stderr = rounded(estimate.stderr * factor, estimate.stderr * factor)
        exact = f"{truths[name, label]:.6g}" if (name, label) in truths else ""
        cells = {
            "series": Name(name),
            "statistic": label,
            ">estimate": value,
            interval: bounds,
            ">std err": stderr,
        }
        return cells | {"unit": Name(unit), "reliable": reliable, ">exact": exact}

    rows = []
    for name, analysis in analyses.items():
        for label, estimate in analysis.estimates().items():
            is_share = label.startswith("P(")
            rows.append(
                row(
                    name,
                    label,
                    estimate,
                    *handy_unit(analysis.mean.value, None if is_share else units.get(name)),
                )
            )
    rows += [row(name, "derived", estimate) for name, estimate in (derived or {}).items()]
    used = {"unit": any(units.values()), ">exact": bool(truths)}
    return sheet_of(rows, [header for header in used if not used[header]])


def _span(values: Iterable[float]) -> str:
    listed = list(values)
    low, high = f"{min(listed):,.0f}", f"{max(listed):,.0f}"
    return low if low == high else f"{low} to {high}"


def counts(analyses: Mapping[str, Analysis]) -> str:
    """What the estimates rest on, in a sentence or two."""
    every = list(analyses.values())
    if all(map(of_replications, every)):
        skipped = listed_names([f"{a.omitted:,} for {name}" for name, a in analyses.items() if a.omitted])
        return f"{_span(a.n for a in every)} replications." + (f" Skipped: {skipped}." if skipped else "")
    text = f"{_span(a.n for a in every)} observations"
    if any(a.runs > 1 for a in every):
        text += f" in {_span(a.runs for a in every)} runs"
    text += f", {_span([a.ess for a in every if a.std] or [1])} effective."
    if any(map(is_by_time, every)):
        text += " Values are weighted by time."
    cuts = {name: analysis.warmup for name, analysis in analyses.items() if analysis.warmup}
    if not cuts:
        return f"{text} No warm-up was cut."
    if len({a.warmup for a in every}) == 1:
        return f"{text} Warm-up: {every[0].warmup:,}."
    longest = sorted(cuts, key=lambda name: -cuts[name])
    return f"{text} Warm-up: {listed_names([f'{cuts[name]:,} of {name}' for name in longest])}."


def _explained(found: Mapping[str, Caveat]) -> str:
    """One code's warnings, by the estimates that have them. The one that asks for most speaks for all."""
    subject = max(found, key=lambda subject: found[subject].times_longer)
    worst = found[subject]
    if len({caveat.cause for caveat in found.values()}) == 1:
        return f"{listed_names(list(found))}: {worst}"
    return f"{listed_names(list(found))} (details of {subject}): {worst}"


def warnings_once(subjects: Iterable[tuple[str, Caveat]]) -> list[str]:
    """A paragraph for each kind of warning.

    Kinds differ in their code, or in a remedy that is not just a figure.
    """
    kinds: dict[tuple[str, str], dict[str, Caveat]] = {}
    for subject, caveat in subjects:
        kind = caveat.code, "" if caveat.times_longer else caveat.remedy
        kinds.setdefault(kind, {}).setdefault(subject, caveat)
    return list(map(_explained, kinds.values()))


def _warned(analyses: Mapping[str, Analysis]) -> Iterator[tuple[str, Caveat]]:
    """A series stands for its estimates where all of them have the warning."""
    for name, analysis in analyses.items():
        estimates = analysis.estimates()
        by_code: dict[str, dict[str, Caveat]] = {}
        for label, estimate in estimates.items():
            for warning in estimate.warnings:
                by_code.setdefault(warning.code, {}).setdefault(label, warning)
        for found in by_code.values():
            subject = name if len(found) == len(estimates) else f"{name} ({', '.join(found)})"
            yield subject, max(found.values(), key=lambda caveat: caveat.times_longer)


def explanations(
    analyses: Mapping[str, Analysis], derived: Mapping[str, Estimate] | None = None
) -> list[str]:
    """Why estimates are not reliable, and then what was assumed."""
    notes = ((name, note) for name, analysis in analyses.items() for note in analysis.notes)
    also = ((name, warning) for name, estimate in (derived or {}).items() for warning in estimate.warnings)
    return warnings_once([*_warned(analyses), *also]) + once_each(notes)


def remarks(analyses: Mapping[str, Analysis], derived: Mapping[str, Estimate] | None = None) -> list[str]:
    return [counts(analyses), *explanations(analyses, derived)]
