"""`history`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import arguments
from ..analysis.analyze_table import TableData
from ..arguments.types import Names
from ..benchmarking.preferences import Preferences
from ..inference.suites import FEWEST_IN_SUITE
from ..io.opening import is_path, tables_of
from ..io.reading import ReadOptions
from ..results.table import SeriesInfo
from ..tables.table import Columns, check_count, distinct, fits
from . import stores
from .files import folder_tracks
from .judging import FEWEST_BEFORE_LATEST, Judge, Subject
from .results import BenchmarkHistory, Event, History, Verdicts
from .rows import table_tracks
from .tracks import Track, Tracks

SUITE, LONGEST_HISTORY = "the whole suite", 50_000  # runs; the search takes time by their square


def _of_mapping(source: Mapping[Any, Any]) -> Tracks:
    """Sequences of numbers, in which NaN is a skipped run. Those of one length share their runs."""
    by_length: dict[int, dict[Any, Any]] = {}
    for name, values in source.items():
        if np.ndim(values) != 1:
            raise ValueError(
                f"source must map each name to a sequence of figures, but {name!r} has {values!r:.60}."
            )
        by_length.setdefault(len(values), {})[name] = values
    found = [_of_table(own, None, ()) for own in by_length.values()]
    for track in (track for each in found for track in each.tracks):
        track.faults = {}
    return Tracks(
        [track for each in found for track in each.tracks], [n for each in found for n in each.notes]
    )


def _of_table(source: Any, columns: Sequence[str] | None, group_by: Sequence[str]) -> Tracks:
    table, *others = tables_of(source, ReadOptions(summaries=True), alone=False)
    if others or not isinstance(table, Columns):
        raise ValueError(
            f"{table.path} holds one run. Give a folder with a file for each, or a table of runs."
        )
    return table_tracks(table, columns, group_by)


def _tracks(source: Any, columns: Sequence[str] | None, group_by: Sequence[str]) -> Tracks:
    path = os.fsdecode(source) if is_path(source) else ""
    if action := next(
        filter(stores.is_action_data, (path, os.path.join(path, "data.js")) if path else ()), None
    ):
        found = stores.action_tracks(action)
    elif os.path.isdir(path):
        found = stores.asv_tracks(asv) if (asv := stores.asv_folders(path)) else folder_tracks(path)
    elif isinstance(source, Mapping) and source and not group_by:
        found = _of_mapping(source)
    else:
        return _of_table(source, columns, group_by)
    for track in found.tracks if columns is not None else ():
        rows = [i for i, name in enumerate(track.names) if any(fits(each, name) for each in columns or ())]
        track.names, track.values = [track.names[i] for i in rows], track.values[rows]
        track.faults = {
            n: own for n, own in track.faults.items() if any(fits(each, n) for each in columns or ())
        }
    return found


def _urgency(event: Event) -> tuple[bool, bool, int, float]:
    return not event.fails, not event.change.regression, event.age, -abs(event.change.ratio.value - 1)


def _named(name: str, track: Track) -> str:
    return f"{name} [{track.machine}]" if track.machine else name


def judged_history(
    source: Any, columns: Names | None, group_by: Names, confidence: float, preferences: Preferences
) -> History:
    tracks, notes, unjudged = _tracks(
        source, None if columns is None else arguments.several(columns), arguments.several(group_by)
    )
    unjudged = [*unjudged]
    for track in (track for track in tracks if track.is_current):
        unjudged += [(_named(name, track), f"{cause.rstrip('.')}.") for name, cause in track.faults.items()]
    if not (tracks := [track for track in tracks if len(track.names)]):
        raise ValueError("The history holds no benchmark" + ("." if columns is None else " of that name."))
    check_count(
        "The history", max(len(t.labels) for t in tracks), "runs", "Give the recent ones.", LONGEST_HISTORY
    )
    infos = [[(name, track.infos[name]) for name in track.names] for track in tracks]
    preferences.check_patterns(pair for own in infos for pair in own)

    def subject(name: str, info: SeriesInfo, track: Track) -> Subject:
        higher, margin = preferences.prefers_higher(name, info), preferences.margin_for(name, info)
        return Subject(_named(name, track), higher, margin, info.unit)

    count = sum(len(track.names) + (len(track.names) >= FEWEST_IN_SUITE) for track in tracks)
    histories, suites = dict[str, BenchmarkHistory](), dict[str, BenchmarkHistory]()
    events, undecided, missing = list[Event](), list[str](), list[str]()
    for track, own in zip(tracks, infos, strict=True):
        judge, title = Judge(track, confidence, count), distinct(_named(SUITE, track), suites)
        found, suite = judge.histories(
            [subject(*pair, track) for pair in own], Subject(title, False, preferences.margin, None)
        )
        histories, suites = histories | found, suites | ({title: suite} if suite else {})
        events += judge.events
        for name, each in found.items() if track.is_current else ():
            undecided += [name] if each.latest and each.latest.verdict == "undecided" else []
            is_gone = np.isfinite(each.values[-2:]).tolist() == [True, False]
            missing += [name] if is_gone and name not in dict(unjudged) else []
    if not unjudged and not any(each.latest for each in histories.values()):
        unjudged = [("the latest run", f"no benchmark in it has {FEWEST_BEFORE_LATEST} earlier runs.")]
    verdicts = Verdicts(
        sorted(events, key=_urgency), undecided, missing, unjudged, preferences.margin, confidence
    )
    return History(histories, verdicts, suites, tuple(dict.fromkeys(notes)))


def history(
    source: TableData,
    *,
    columns: Names | None = None,
    group_by: Names = (),
    relative_margin: float = 0.0,
    confidence: float = 0.95,
) -> History:
    """Find where each benchmark's level has changed, and whether the latest run stands out.

    Parameters
    ----------
    source : path, frame or mapping
        A folder with a file for each run; a table with a row for each run, or for each benchmark in each;
        github-action-benchmark's data.js; asv's results; or a mapping from names to figures.
    columns : str or iterable of str, optional
        The benchmarks, or a table's columns of figures, in which * stands for any text. The default is all.
    group_by : str or iterable of str
        Further columns that tell a table's benchmarks apart, such as their parameters.
    relative_margin : float
        A latest run within this share of its level does not stand out.
    confidence : float
        The level of each ratio's interval. The chance of any false change in the suite is one less this.

    Returns
    -------
    History
        A mapping from each benchmark's name to its changes, its drifts and its latest run.

    Notes
    -----
    Noise may be correlated, and may have outliers. What a run's benchmarks share is taken out of each, and
    tested by itself. docs/history.md gives the method.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> times = rng.normal(100, 1, 30) * np.where(np.arange(30) < 17, 1, 1.1)
    >>> (change,) = fs.history({"parse": times})["parse"].changes
    >>> change.index, round(change.ratio.value, 1)
    (17, 1.1)
    """
    preferences = Preferences(arguments.not_negative("relative_margin", relative_margin))
    return judged_history(
        source, columns, group_by, arguments.probability("confidence", confidence), preferences
    )
