"""What is known of a history."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fastsim_kernels.jit import Floats

from ..arguments.types import FrameLibrary
from ..display.digits import rounded
from ..display.layout import as_text
from ..display.markup import Bad, Good, Name, Sheet, in_notebook
from ..results.comparison import Comparison
from ..results.describing import MOST_NAMED, handy_unit, listed_names
from ..results.estimate import Estimate, json_number
from ..results.frames import estimate_row, frame_of


@dataclass(frozen=True)
class LevelChange:
    """A step in a history, or a drift.

    Attributes
    ----------
    index : int
        Of the first run after it, among those of its machine, counting from 0. Of a drift, where it begins.
    label : str
        Of that run: its commit, or else its time or its name.
    first : int
        The earliest index at which it may lie.
    last : int
        The latest. Of a drift, where it ends.
    before : float
        The level before it.
    after : float
        The level after it.
    ratio : Estimate
        The later level over the earlier.
    regression : bool
        Whether it is for the worse.
    is_new : bool
        Whether it took the latest run to establish it.

    Examples
    --------
    >>> (change,) = fs.history({"parse": [10, 11, 10] * 5 + [20, 21, 20] * 5})["parse"].changes
    >>> change.index, change.regression
    (15, True)
    """

    index: int
    label: str
    first: int
    last: int
    before: float
    after: float
    ratio: Estimate
    regression: bool
    is_new: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        return vars(self) | {"ratio": self.ratio.to_dict()}


@dataclass(frozen=True, repr=False)
class BenchmarkHistory:
    """The runs of one benchmark on one machine.

    Attributes
    ----------
    changes : tuple of LevelChange
        Its steps in order, without those that it shares with its whole suite.
    drifts : tuple of LevelChange
        Where its level moves slowly.
    outliers : tuple of int
        The indices of single odd runs.
    latest : Comparison or None
        Of the last run with the level before it. None if it skipped that run, or has too few before it.
    values : numpy.ndarray
        Its figure in each run, or NaN.
    levels : numpy.ndarray
        Its level in each.
    labels : sequence of str
        Of the runs.
    unit : str or None
        Of the figures.
    higher_is_better : bool
        By its unit or its name.

    Examples
    --------
    >>> latest = fs.history({"parse": [10, 11, 10, 11, 10, 11, 20]})["parse"].latest
    >>> latest and latest.verdict
    'higher'
    """

    changes: tuple[LevelChange, ...]
    drifts: tuple[LevelChange, ...]
    outliers: tuple[int, ...]
    latest: Comparison | None
    values: Floats
    levels: Floats
    labels: Sequence[str]
    unit: str | None
    higher_is_better: bool

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        return {
            "unit": self.unit,
            "higher_is_better": self.higher_is_better,
            "runs": int(sum(self.values == self.values)),
            "changes": [each.to_dict() for each in self.changes],
            "drifts": [each.to_dict() for each in self.drifts],
            "outliers": [{"index": index, "label": self.labels[index]} for index in self.outliers],
            "latest": self.latest and self.latest.to_dict() | {"value": json_number(float(self.values[-1]))},
        }

    def __repr__(self) -> str:
        lines = [f"{len(self.labels):,} runs, {len(self.outliers):,} outliers"]
        lines += [f"change at {each.label}: {each.ratio}" for each in self.changes]
        lines += [f"drift from {each.label}: {each.ratio}" for each in self.drifts]
        return "\n".join(
            lines + ([f"latest: {self.latest.verdict}, {self.latest.ratio}"] if self.latest else [])
        )


class Event(NamedTuple):
    """A row of the table: a change, a drift, or a latest run that stands out."""

    name: str
    kind: str
    change: LevelChange
    age: int  # the runs since
    fails: bool  # whether it fails a gate


class Verdicts(NamedTuple):
    events: Sequence[Event]  # recent regressions first
    undecided: Sequence[str]
    missing: Sequence[str]  # in the latest run, though in the one before
    unjudged: Sequence[tuple[str, str]]  # each with the cause
    margin: float
    confidence: float


@dataclass(frozen=True, repr=False, eq=False)
class History(Mapping[str, BenchmarkHistory]):
    """A mapping from each benchmark's name to its history. With several machines, it is "name [machine]".

    Attributes
    ----------
    suites : mapping
        For each machine with five benchmarks or more, the history of what they share, where more is worse.
    notes : tuple of str
        What was left out.

    Examples
    --------
    >>> list(fs.history({"parse": [1, 2, 1], "render": [5, 5, 6]}))
    ['parse', 'render']
    """

    _histories: Mapping[str, BenchmarkHistory]
    _verdicts: Verdicts
    suites: Mapping[str, BenchmarkHistory] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> BenchmarkHistory:
        if name not in self._histories:
            raise KeyError(f"There is no benchmark {name!r}, only {list(self)!r:.300}.")
        return self._histories[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._histories)

    def __len__(self) -> int:
        return len(self._histories)

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        found = self._verdicts
        series, suites = (
            [{"name": n} | own.to_dict() for n, own in some.items()] for some in (self, self.suites)
        )
        return {
            "confidence": found.confidence,
            "margin": found.margin,
            "series": series,
            "suites": suites,
            "regressions": list(dict.fromkeys(event.name for event in found.events if event.fails)),
            "missing": list(found.missing),
            "unjudged": [{"name": name, "cause": cause} for name, cause in found.unjudged],
            "notes": list(self.notes),
        }

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each step, drift and odd latest run, as a frame of "polars" or of "pandas"."""
        return frame_of(event_rows(self), library).head(len(self._verdicts.events))

    def _repr_html_(self) -> str:
        return in_notebook(events_sheet(self), history_remarks(self))

    def __repr__(self) -> str:
        return as_text([sheet] if (sheet := events_sheet(self)).rows else [], history_remarks(self))


def verdicts_of(history: History) -> Verdicts:
    return history._verdicts  # noqa: SLF001


def event_rows(history: History) -> list[dict[str, Any]]:
    """Without events there is one blank row, which shows the columns."""
    blank = LevelChange(0, "", 0, 0, math.nan, math.nan, Estimate(1.0, 1.0, 1.0, 0.0, 0.95, ""), False)
    return [
        {"series": name, "kind": kind}
        | {key: value for key, value in vars(change).items() if key != "ratio"}
        | estimate_row("ratio", change.ratio)
        for name, kind, change, _, _ in verdicts_of(history).events or [Event("", "", blank, 0, False)]
    ]


def _event_cells(event: Event, own: BenchmarkHistory) -> list[str]:
    change, labels = event.change, own.labels
    factor, unit = handy_unit(change.before, own.unit)
    scale = abs(change.after - change.before) * factor / 10
    before, after = (
        f"{rounded(level * factor, scale)} {unit}".strip() for level in (change.before, change.after)
    )
    place = change.label
    if change.first < change.last and event.kind == "drift":
        place += f" to {labels[change.last]}"
    elif change.first < change.last:
        place += f" ({change.first - change.index:+} to {change.last - change.index:+})"
    value, low, high = change.ratio.digits()
    is_exact = not change.ratio.low < change.ratio.high
    ratio = f"{change.ratio.value:.4g}" if is_exact else f"{value} ({low} to {high})"
    word = f"{event.kind}, {'worse' if change.regression else 'better'}"
    return [Name(event.name), Name(place), before, after, ratio, (Bad if change.regression else Good)(word)]


def events_sheet(history: History, most: int | None = None) -> Sheet:
    every = {**history, **history.suites}
    rows = [_event_cells(event, every[event.name]) for event in verdicts_of(history).events[:most]]
    return Sheet(["series", "run", ">before", ">after", "ratio", "finding"], rows)


def history_remarks(history: History) -> list[str]:
    """The first is the conclusion."""
    found, runs = verdicts_of(history), max(len(own.labels) for own in history.values())
    beyond = f" beyond {100 * found.margin:g}%" if found.margin else ""
    failing = listed_names(list(dict.fromkeys(event.name for event in found.events if event.fails)))
    counts = [sum(event.kind == kind for event in found.events) for kind in ("step", "drift")]
    lines = [
        f"The latest run establishes a regression{beyond} of {failing}."
        if failing
        else f"The latest run establishes no regression{beyond}.",
        *(
            f'"{name}" could not be judged, which fails any gate: {cause}'
            for name, cause in found.unjudged[:MOST_NAMED]
        ),
        f"{len(history):,} benchmark(s) in up to {runs:,} runs have {counts[0]:,} step(s), {counts[1]:,} "
        f"drift(s) and {sum(len(own.outliers) for own in history.values()):,} outlier(s). Ratios have "
        f"{100 * found.confidence:g}% intervals.",
    ]
    if any(event.change.first < event.change.last for event in found.events if event.kind == "step"):
        lines.append("The figures after a run say how many runs earlier or later the step may lie.")
    if any(event.name in history.suites for event in found.events):
        lines.append("A change of the whole suite may be one of its machine.")
    if found.missing:
        lines.append(f"Missing from the latest run: {listed_names(found.missing)}.")
    if higher := [name for name, own in history.items() if own.higher_is_better]:
        lines.append(f"Higher is taken to be better for {listed_names(higher)}.")
    return lines
