"""Which series of a candidate is compared with which of the baseline."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from ..results.analysis import Analysis
from ..results.left_out import LeftOut
from ..results.table import SeriesInfo, TableAnalysis, errors_of, info_of, left_out_of, uncut_of
from ..tables.table import quoted
from .failures import counts_failures

# The rest of a damaged series stands for it, unless more than one of its values is lost, and over this share.
MOST_DAMAGED = 0.01


class Unjudged(NamedTuple):
    """A series that a file holds, but that could not be judged, or only in part."""

    name: str
    file: str
    cause: str


class Measured(NamedTuple):
    """The results from one file, or from several runs of it."""

    label: str
    analyses: Mapping[str, Analysis]
    about: Mapping[str, SeriesInfo]
    errors: Mapping[str, str]  # what went wrong with each benchmark that failed
    left_out: Sequence[LeftOut] = ()
    uncut: Mapping[str, Analysis] = MappingProxyType({})  # of the series that were cut

    @classmethod
    def of(cls, label: str, table: TableAnalysis, with_incidental: bool) -> "Measured":
        about = {
            name: info for name, info in info_of(table).items() if with_incidental or not info.incidental
        }
        analyses, uncut = {name: table[name] for name in about}, dict(uncut_of(table))
        for name in about.keys() & uncut.keys():
            if counts_failures(name, about[name], uncut[name]):
                analyses[name] = uncut.pop(name)
        return cls(label, analyses, about, errors_of(table), left_out_of(table), uncut)

    def faults(self) -> Iterator[Unjudged]:
        for entry in self.left_out:
            for name in entry.names if entry.is_fault else ():
                if name not in self.analyses:
                    is_lost = entry.what == "series" and name not in self.errors
                else:
                    is_lost = (entry.count or 0) > max(1, MOST_DAMAGED * self.analyses[name].n)
                if is_lost:
                    yield Unjudged(name, self.label, entry.cause)

    def unused(self, name: str, column: str | None) -> Unjudged | None:
        """If it holds such a series and has no analysis of it, as when the column is text."""
        for entry in self.left_out:
            if entry.what == "series" and (name in entry.names or column in entry.names):
                return Unjudged(name, self.label, entry.cause)
        return None


class Side(NamedTuple):
    file: str
    name: str
    analysis: Analysis
    info: SeriesInfo
    uncut: Analysis | None = None  # if something was cut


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
    unjudged: list[Unjudged]


def _side(measured: Measured, name: str) -> Side:
    return Side(measured.label, name, measured.analyses[name], measured.about[name], measured.uncut.get(name))


def _check_named(measured: Measured, name: str) -> None:
    if name not in measured.analyses and (unused := measured.unused(name, None)):
        raise ValueError(f"{measured.label}: {unused.cause}")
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


def _under_same_settings(name: str, info: SeriesInfo, other: Measured) -> str:
    """A setting is part of a name only on a side where it varies."""
    if name in other.about or not info.settings:
        return name
    for own, known in other.about.items():
        varied = {*info.group, *known.group}
        if (known.column or own) == (info.column or name) and varied <= {*info.settings} & {*known.settings}:
            return own
    return name


def _counterparts(baseline: Measured, candidate: Measured, renamed: Mapping[str, str]) -> dict[str, str]:
    """The candidate's name for each series of the baseline."""
    are_whole = candidate.errors.keys() <= candidate.about.keys() and not any(
        fault.name not in side.about for side in (baseline, candidate) for fault in side.faults()
    )
    if len(baseline.about) == len(candidate.about) == 1 and are_whole:
        ((old, before),), ((new, after),) = baseline.about.items(), candidate.about.items()
        if before.unit == after.unit and (old == new or not candidate.unused(old, None)):
            return {old: new}
    return {
        old: renamed.get(old) or _under_same_settings(old, info, candidate)
        for old, info in baseline.about.items()
    }


def _add_lacking(found: Matching, name: str, info: SeriesInfo, side: Measured) -> None:
    if name not in side.errors and (unused := side.unused(name, info.column)):
        found.unjudged.append(unused)
    else:
        found.unmatched.append((name, side.label))


def across_files(baseline: Measured, candidates: Sequence[Measured], renamed: Mapping[str, str]) -> Matching:
    found = Matching([], [], [], list(baseline.faults()))
    for old in renamed:
        _check_named(baseline, old)
    for candidate in candidates:
        own, count = _counterparts(baseline, candidate, renamed), len(found.matches)
        old_names = {new: old for old, new in own.items()}
        crashed = [
            new for new in candidate.errors if _has_crashed(baseline, old_names.get(new, new), candidate, new)
        ]
        found.crashes.extend(Crash(new, candidate.label, candidate.errors[new]) for new in crashed)
        found.unjudged.extend(candidate.faults())
        for new, info in candidate.about.items():
            if new not in old_names:
                _add_lacking(found, new, info, baseline)
        for old, new in own.items():
            if new not in candidate.analyses:
                _add_lacking(
                    found, new if candidate.unused(new, None) else old, baseline.about[old], candidate
                )
            elif new not in crashed:
                found.matches.append(_match(old, _side(baseline, old), _side(candidate, new)))
        if len(found.matches) == count and not (crashed or found.unjudged):
            has = ". ".join(f"{side.label} has {quoted(side.analyses, 10)}" for side in (baseline, candidate))
            raise ValueError(f"No series has the same name in both. {has}. Pair two with --match OLD NEW.")
    return found._replace(
        unmatched=list(dict.fromkeys(found.unmatched)), unjudged=list(dict.fromkeys(found.unjudged))
    )


def within_file(measured: Measured, against: str | None) -> Matching:
    """Every series with the unit of one, against that one. By default it is the first."""
    first = next(iter(measured.analyses)) if against is None else against
    _check_named(measured, first)
    if first not in measured.analyses:
        raise ValueError(f'"{first}" {measured.errors[first]}, so nothing can be compared with it.')
    before, found = _side(measured, first), Matching([], [], [], list(measured.faults()))
    for name in dict.fromkeys([*measured.analyses, *measured.errors]):
        if _has_crashed(measured, first, measured, name):
            found.crashes.append(Crash(name, measured.label, measured.errors[name]))
        elif name != first and name in measured.about and measured.about[name].unit == before.info.unit:
            found.matches.append(Match(name, before, _side(measured, name)))
    if not (found.matches or found.crashes or found.unjudged):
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
    for file, _, analysis, info, _ in (before, after):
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
