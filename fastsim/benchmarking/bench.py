"""`bench`, and its result."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..arguments.types import BenchStatistic, FilePath, FrameLibrary, Stop, TimeLength
from ..display.progress import Progress
from ..results.comparison import Comparison
from ..results.estimate import Estimate, html_of
from ..results.frames import estimate_row, frame_of
from ..runtime.alerts import warn_user
from ..runtime.signals import ending_cleanly
from .candidates import Candidate, Setup, seconds_in, timers_of
from .changes import Changes
from .commands import Command
from .interleaving import Solo, Tournament, play
from .preferences import Preferences
from .saving import check_destination, failure_of, save_files, save_timings
from .timers import TIME_SERIES

FUNCTION_SECONDS = 1.0  # for which functions run at least, so that a rare pause has time to show
ENDINGS = {
    "settled": "every verdict was settled",
    "budget": "the budget ran out",
    "interrupted": "it was interrupted",
}


@dataclass(frozen=True, repr=False, eq=False)
class Bench(Mapping[str, Comparison]):
    """A mapping from each candidate but the first to the Comparison of its times with the first one's.

    Where the commands write suites, a key is the candidate and a benchmark, as in "new: parse".

    Attributes
    ----------
    rounds : int
        How often each candidate was timed.
    stopped : {"settled", "budget", "interrupted"}
        Why it ended.
    timings : mapping
        The seconds of one call in each round, under the same keys and those of the first candidate.
    times : mapping
        An Estimate of their median or their mean, under those keys.
    cpu_times : mapping
        The mean seconds of the processor in one run of each command, its children included.
    peak_memory : mapping
        The most bytes that one process of each command held, in the run that is not counted.
    failures : mapping
        How many runs of a command failed, where that was ignored.

    Examples
    --------
    >>> result = fs.bench({"a": lambda: sum(range(100)), "b": lambda: sum(range(1000))})
    >>> result.stopped, len(result.timings["a"]) == result.rounds
    ('settled', True)
    """

    rounds: int
    stopped: Stop
    timings: Mapping[str, Floats]
    _comparisons: Mapping[str, Comparison]
    _changes: Changes
    times: Mapping[str, Estimate] = field(default_factory=dict)
    cpu_times: Mapping[str, float] = field(default_factory=dict)
    peak_memory: Mapping[str, int] = field(default_factory=dict)
    failures: Mapping[str, int] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier pickle lacks the last four."""
        vars(self).update({"times": {}, "cpu_times": {}, "peak_memory": {}, "failures": {}} | state)

    def __getitem__(self, name: str) -> Comparison:
        if name not in self._comparisons:
            raise KeyError(f"There is no comparison {name!r}, only {list(self)!r:.300}.")
        return self._comparisons[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._comparisons)

    def __len__(self) -> int:
        return len(self._comparisons)

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        candidates = [
            {"name": name, "time": time.to_dict(), "cpu_time": self.cpu_times.get(name)}
            | {"peak_memory": self.peak_memory.get(name), "failures": self.failures.get(name, 0)}
            for name, time in self.times.items()
        ]
        own = {"rounds": self.rounds, "stopped": self.stopped, "candidates": candidates}
        return self._changes.to_dict() | own

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each ratio, or for a lone time, as a frame of "polars" or of "pandas"."""
        return frame_of(bench_rows(self), library)

    def _repr_html_(self) -> str:
        ratios = {f"{name}: {found.verdict}": found.ratio for name, found in self.items()}
        return html_of(ratios or self.times, [ending(self)])

    def __repr__(self) -> str:
        lines = [
            f"{name}: {found.verdict}, {found.ratio} times {self._changes.baseline}"
            for name, found in self.items()
        ]
        alone = [f"{name}: {time} s" for name, time in self.times.items()]
        reasons = (str(warning) for found in self.values() for warning in found.ratio.warnings)
        return "\n".join([*(lines or alone), ending(self), *dict.fromkeys(reasons)])


def bench_rows(result: Bench) -> list[dict[str, Any]]:
    alone = [{"series": name} | estimate_row("time", time) for name, time in result.times.items()]
    return [change.to_row() for change in changes_of(result).changes] or alone


def ending(result: Bench) -> str:
    return f"After {result.rounds:,} rounds, {ENDINGS[result.stopped]}."


def changes_of(result: Bench) -> Changes:
    return result._changes  # noqa: SLF001


def _result(contest: Tournament | Solo, stop: Stop, confidence: float) -> Bench:
    if isinstance(contest, Solo):
        (name,), timings = contest.names, np.array(contest.timings)
        nothing = Changes(name, confidence, 0.0, [])
        return Bench(contest.rounds, stop, {name: timings}, {}, nothing, {name: contest.estimate()})
    changes, all_timings, comparisons, times = contest.changes(stop), {}, {}, dict[str, Estimate]()
    for pair, change in zip(contest.pairs, changes.changes, strict=True):
        tail = "" if pair.series == TIME_SERIES else f": {pair.series}"
        before, after = changes.baseline + tail, pair.candidate + tail
        all_timings[before], all_timings[after] = np.array(pair.before), np.array(pair.after)
        times[before], times[after] = change.estimates
        comparisons[after] = change.comparison
    return Bench(contest.rounds, stop, all_timings, comparisons, changes, times)


def _with_costs(result: Bench, commands: Mapping[str, Command]) -> Bench:
    return replace(
        result,
        cpu_times={
            name: float(np.mean(own.cpu_seconds)) for name, own in commands.items() if own.cpu_seconds
        },
        peak_memory={name: own.peak_bytes for name, own in commands.items() if own.peak_bytes},
        failures={name: own.failures for name, own in commands.items() if own.failures},
    )


def benched(
    candidates: Mapping[str, Candidate],
    preferences: Preferences,
    budget: float,
    confidence: float,
    setup: Setup,
    save: FilePath | None,
    seed: int | None,
    progress: bool,
) -> tuple[Bench, OSError | None]:
    """The result, and why it could not be saved, if so."""
    if not (
        isinstance(candidates, Mapping) and candidates and all(isinstance(name, str) for name in candidates)
    ):
        raise ValueError("candidates must map names to functions or commands.")
    budget, confidence = arguments.positive("budget", budget), arguments.probability("confidence", confidence)
    by_means = arguments.literal("statistic", setup.statistic, BenchStatistic) == "mean"
    contest = (
        Tournament(list(candidates), preferences, confidence, by_means)
        if len(candidates) > 1
        else Solo(next(iter(candidates)), preferences.margin, confidence, by_means)
    )
    rng = np.random.default_rng(None if seed is None else arguments.count("seed", seed))
    least = min(FUNCTION_SECONDS, budget / 2) if any(map(callable, candidates.values())) else 0.0
    unsaved = None
    with ending_cleanly(), tempfile.TemporaryDirectory(prefix="fastsim-") as scratch:
        timers, commands, suites = timers_of(candidates, setup, Path(scratch))
        if save is not None:
            check_destination(Path(save), suites)
        try:
            with Progress("Timing", progress) as bar:

                def report(spent: float) -> None:
                    bar.show(int(1000 * spent / budget), 1000)

                stop = play(contest, timers, budget, rng, report, least_seconds=least)
        finally:
            if save is not None and suites:
                unsaved = failure_of(save_files, Path(scratch), contest.rounds, Path(save))
    result = _with_costs(_result(contest, stop, confidence), commands)
    if save is not None and not suites:
        unsaved = failure_of(save_timings, result.timings, Path(save))
    return result, unsaved


def bench(
    candidates: Mapping[str, Candidate],
    *,
    relative_margin: float = 0.02,
    budget: float = 30.0,
    confidence: float = 0.95,
    shell: bool = False,
    save: FilePath | None = None,
    seed: int | None = None,
    progress: bool = True,
    prepare: Candidate | None = None,
    timeout: TimeLength | None = None,
    ignore_failure: bool = False,
    statistic: BenchStatistic = "median",
) -> Bench:
    """Time functions or commands in random turns, so that a drifting machine cancels, until the verdict is
    in.

    Parameters
    ----------
    candidates : mapping
        Each name's function without arguments, or its command as text or as a list of words. The first is
        the baseline. A command that holds {out} must write a benchmark file or a table there. What a function
        returns is awaited if it can be. A lone candidate is timed until it is known within the margin.
    relative_margin : float
        A change within this share of the baseline's time does not matter.
    budget : float
        The most seconds to spend. Three rounds are run in any case.
    confidence : float
        The level at which all the intervals hold at once.
    shell : bool
        Whether commands that are text go to the shell.
    save : str or path-like, optional
        Where to keep the raw timings for `fastsim compare`: a file, or with {out} a new folder.
    seed : int, optional
        Of the order of the turns.
    progress : bool
        Whether to show a bar on a terminal.
    prepare : callable or command, optional
        It runs before each timing, and is not counted. A function's timing is a loop of several calls.
    timeout : float, str or timedelta, optional
        The seconds after which a command is ended, which stops the whole run.
    ignore_failure : bool
        Whether a command's runs count although its status is not 0.
    statistic : {"median", "mean"}
        Whether typical times are compared, or the total.

    Returns
    -------
    Bench
        A mapping from each other candidate to its Comparison with the first.

    Notes
    -----
    The intervals hold although they are looked at after every other round. A ratio is that of typical
    times, so a rare long pause counts for little, and a warning says if the means differ from that.
    An interrupt ends the run, and gives the result so far.

    References
    ----------
    Waudby-Smith and Ramdas (2024), Estimating means of bounded random variables by betting, JRSS B 86.

    Examples
    --------
    >>> fs.bench({"short": lambda: sum(range(100)), "long": lambda: sum(range(1000))})["long"].verdict
    'higher'
    """
    preferences = Preferences(arguments.not_negative("relative_margin", relative_margin))
    setup = Setup(shell, () if prepare is None else [prepare], seconds_in(timeout), ignore_failure, statistic)
    result, unsaved = benched(candidates, preferences, budget, confidence, setup, save, seed, progress)
    if unsaved:
        warn_user(f"The timings were not saved to {save}: {unsaved.strerror}.")
    return result
