"""Which series of a candidate is compared with which of the baseline."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..results.analysis import Analysis
from ..results.table import SeriesInfo, TableAnalysis, errors_of, info_of
from ..tables.table import quoted


class Measured(NamedTuple):
    """The results from one file, or from several runs of it."""

    label: str
    analyses: Mapping[str, Analysis]
    about: Mapping[str, SeriesInfo]
    errors: Mapping[str, str]  # what went wrong with each benchmark that failed

    @classmethod
    def of(cls, label: str, table: TableAnalysis, with_incidental: bool) -> "Measured":
        about = {
            name: info for name, info in info_of(table).items() if with_incidental or not info.incidental
        }
        return cls(label, {name: table[name] for name in about}, about, errors_of(table))


class Side(NamedTuple):
    file: str
    name: str
    analysis: Analysis
    info: SeriesInfo


class Match(NamedTuple):
    name: str
    before: Side
    after: Side


class Crash(NamedTuple):
    name: str
    file: str
    error: str


class Matching(NamedTuple):
    matches: list[Match]
    unmatched: list[tuple[str, str]]  # a series, and the file that lacks it
    crashes: list[Crash]


def _side(measured: Measured, name: str) -> Side:
    return Side(measured.label, name, measured.analyses[name], measured.about[name])


def _check_named(measured: Measured, name: str) -> None:
    if name not in measured.analyses and name not in measured.errors:
        raise ValueError(f'{measured.label} has no series "{name}". It has {quoted(measured.analyses, 10)}.')


def _has_crashed(baseline: Measured, old: str, candidate: Measured, new: str) -> bool:
    """Not a command that ends with one status in every run on both sides, as grep may."""
    error, always = candidate.errors.get(new), new in candidate.about and candidate.about[new].always_fails
    return error is not None and not (always and error == baseline.errors.get(old))


def _match(name: str, before: Side, after: Side) -> Match:
    if before.info.unit and after.info.unit and before.info.unit != after.info.unit:
        raise ValueError(
            f'"{name}" is in {before.info.unit} in {before.file}, but in {after.info.unit} in {after.file}.'
        )
    return Match(name, before, after)


def _counterparts(baseline: Measured, candidate: Measured, renamed: Mapping[str, str]) -> dict[str, str]:
    """The candidate's name for each series of the baseline."""
    if len(baseline.about) == len(candidate.about) == 1 and candidate.errors.keys() <= candidate.about.keys():
        ((old, before),), ((new, after),) = baseline.about.items(), candidate.about.items()
        if before.unit == after.unit:
            return {old: new}
    return {old: renamed.get(old, old) for old in baseline.analyses}


def across_files(baseline: Measured, candidates: Sequence[Measured], renamed: Mapping[str, str]) -> Matching:
    found = Matching([], [], [])
    for old in renamed:
        _check_named(baseline, old)
    for candidate in candidates:
        own, count = _counterparts(baseline, candidate, renamed), len(found.matches)
        old_names = {new: old for old, new in own.items()}
        crashed = [
            new for new in candidate.errors if _has_crashed(baseline, old_names.get(new, new), candidate, new)
        ]
        found.crashes.extend(Crash(new, candidate.label, candidate.errors[new]) for new in crashed)
        found.unmatched.extend((new, baseline.label) for new in candidate.analyses if new not in old_names)
        for old, new in own.items():
            if new not in candidate.analyses:
                found.unmatched.append((old, candidate.label))
            elif new not in crashed:
                found.matches.append(_match(old, _side(baseline, old), _side(candidate, new)))
        if len(found.matches) == count and not crashed:
            has = ". ".join(f"{side.label} has {quoted(side.analyses, 10)}" for side in (baseline, candidate))
            raise ValueError(f"No series has the same name in both. {has}. Pair two with --match OLD NEW.")
    return found._replace(unmatched=list(dict.fromkeys(found.unmatched)))


def within_file(measured: Measured, against: str | None) -> Matching:
    """Every series with the unit of one, against that one. By default it is the first."""
    first = next(iter(measured.analyses)) if against is None else against
    _check_named(measured, first)
    if first not in measured.analyses:
        raise ValueError(f'"{first}" {measured.errors[first]}, so nothing can be compared with it.')
    before, found = _side(measured, first), Matching([], [], [])
    for name in dict.fromkeys([*measured.analyses, *measured.errors]):
        if _has_crashed(measured, first, measured, name):
            found.crashes.append(Crash(name, measured.label, measured.errors[name]))
        elif name != first and name in measured.about and measured.about[name].unit == before.info.unit:
            found.matches.append(Match(name, before, _side(measured, name)))
    if not (found.matches or found.crashes):
        raise ValueError(
            f'{measured.label} has no other series like "{first}". Give a CANDIDATE file to compare it with.'
        )
    return found


def check_pairs(match: Match) -> None:
    name, before, after = match
    if unmatched := sorted(set(before.info.run_labels) ^ set(after.info.run_labels)):
        label = ", ".join(map(str, unmatched[0])) or "without a label"
        raise ValueError(
            f'"{name}" cannot be paired: the run {label} is in only one of {before.file} and {after.file}.'
        )
    for file, _, analysis, info in (before, after):
        rows_are_pairs = analysis.runs == 1
        if analysis.omitted if rows_are_pairs else analysis.runs < len(info.run_labels):
            raise ValueError(
                f'"{name}" cannot be paired: {file} lacks some of its values. Leave those pairs out of both.'
            )
    counts = [side.analysis.n if side.analysis.runs == 1 else side.analysis.runs for side in (before, after)]
    if counts[0] != counts[1]:
        raise ValueError(
            f'"{name}" cannot be paired: {before.file} has {counts[0]:,} replications, and {after.file} has '
            f"{counts[1]:,}."
        )
