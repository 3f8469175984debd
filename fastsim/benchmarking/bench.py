"""`bench`, and its result."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats

from .. import arguments
from ..arguments.types import FilePath, FrameLibrary, Stop
from ..display.progress import Progress
from ..results.comparison import Comparison
from ..results.estimate import html_of
from ..results.frames import frame_of
from ..storage.files import replacing
from .changes import Changes
from .interleaving import Tournament, play
from .preferences import Preferences
from .timers import OUT, TIME_SERIES, Timer, command_line, command_timer, function_timer, suite_timer

Candidate = Callable[[], object] | str | Sequence[str]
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
        return self._changes.to_dict() | {"rounds": self.rounds, "stopped": self.stopped}

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each ratio, as a frame of "polars" or of "pandas"."""
        return frame_of([change.to_row() for change in self._changes.changes], library)

    def _repr_html_(self) -> str:
        return html_of(
            {f"{name}: {found.verdict}": found.ratio for name, found in self.items()}, [ending(self)]
        )

    def __repr__(self) -> str:
        lines = [
            f"{name}: {found.verdict}, {found.ratio} times {self._changes.baseline}"
            for name, found in self.items()
        ]
        return "\n".join([*lines, ending(self)])


def ending(result: Bench) -> str:
    return f"After {result.rounds:,} rounds, {ENDINGS[result.stopped]}."


def changes_of(result: Bench) -> Changes:
    return result._changes  # noqa: SLF001


def _timers(candidates: Mapping[str, Candidate], shell: bool, folder: Path) -> tuple[dict[str, Timer], bool]:
    """And whether they write suites."""
    lines = {
        name: command_line(name, given, shell) for name, given in candidates.items() if not callable(given)
    }
    writers = [name for name, line in lines.items() if OUT in "".join(line)]
    if writers and len(writers) < len(candidates):
        raise ValueError(
            f'Only some candidates hold {OUT}, such as "{writers[0]}". Give it to all or to none.'
        )
    timers = {}
    for number, (name, given) in enumerate(candidates.items(), 1):
        if callable(given):
            timers[name] = function_timer(given)
        elif writers:
            timers[name] = suite_timer(name, lines[name], folder / str(number))
        else:
            timers[name] = command_timer(name, lines[name])
    return timers, bool(writers)


def _check_destination(save: Path, suites: bool) -> None:
    """Before anything is timed."""
    if not save.parent.is_dir():
        raise ValueError(f"{save}: its folder does not exist.")
    if suites and save.exists() and not (save.is_dir() and not any(save.iterdir())):
        raise ValueError(f"{save} exists already. The files of suites are saved in a new or empty folder.")
    if not suites and save.is_dir():
        raise ValueError(f"{save} is a folder. Timings are saved in a file.")


def _save_timings(result: Bench, save: Path) -> None:
    """As hyperfine would."""
    results = [{"command": name, "times": times.tolist()} for name, times in result.timings.items()]
    with replacing(save) as file:
        file.write(json.dumps({"results": results}, indent=1).encode())


def _save_files(folder: Path, rounds: int, save: Path) -> None:
    """Those of the rounds that count."""
    for file in folder.glob("*/*.json"):
        if 1 <= int(file.stem) <= rounds:
            (side := save / file.parent.name).mkdir(parents=True, exist_ok=True)
            shutil.move(file, side / file.name)


def _result(tournament: Tournament, stop: Stop) -> Bench:
    changes, timings, comparisons = tournament.changes(stop), {}, {}
    for pair, change in zip(tournament.pairs, changes.changes, strict=True):
        tail = "" if pair.series == TIME_SERIES else f": {pair.series}"
        timings[changes.baseline + tail], timings[pair.candidate + tail] = (
            np.array(pair.before),
            np.array(pair.after),
        )
        comparisons[pair.candidate + tail] = change.comparison
    return Bench(tournament.rounds, stop, timings, comparisons, changes)


def benched(
    candidates: Mapping[str, Candidate],
    preferences: Preferences,
    budget: float,
    confidence: float,
    shell: bool,
    save: FilePath | None,
    seed: int | None,
    progress: bool,
) -> Bench:
    if (
        not isinstance(candidates, Mapping)
        or len(candidates) < 2
        or not all(isinstance(name, str) for name in candidates)
    ):
        raise ValueError("candidates must map at least two names to functions or commands.")
    budget = arguments.positive("budget", budget)
    tournament = Tournament(list(candidates), preferences, arguments.probability("confidence", confidence))
    rng = np.random.default_rng(None if seed is None else arguments.count("seed", seed))
    with tempfile.TemporaryDirectory(prefix="fastsim-") as scratch:
        timers, suites = _timers(candidates, shell, Path(scratch))
        if save is not None:
            _check_destination(Path(save), suites)
        try:
            with Progress("Timing", progress) as bar:
                stop = play(
                    tournament, timers, budget, rng, lambda spent: bar.show(int(1000 * spent / budget), 1000)
                )
        finally:
            if save is not None and suites:
                _save_files(Path(scratch), tournament.rounds, Path(save))
    result = _result(tournament, stop)
    if save is not None and not suites:
        _save_timings(result, Path(save))
    return result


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
) -> Bench:
    """Time functions or commands in random turns, so that a drifting machine cancels, until the verdict is
    in.

    Parameters
    ----------
    candidates : mapping
        Each name's function without arguments, or its command as text or as a list of words. The first is
        the baseline. A command that holds {out} must write a benchmark file there.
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

    Returns
    -------
    Bench
        A mapping from each other candidate to its Comparison with the first.

    Notes
    -----
    The intervals hold although they are looked at after every other round. A ratio is that of typical
    times, so a rare long pause counts for little. An interrupt ends the run, and gives the result so far.

    References
    ----------
    Waudby-Smith and Ramdas (2024), Estimating means of bounded random variables by betting, JRSS B 86.

    Examples
    --------
    >>> fs.bench({"short": lambda: sum(range(100)), "long": lambda: sum(range(1000))})["long"].verdict
    'higher'
    """
    preferences = Preferences(arguments.not_negative("relative_margin", relative_margin))
    return benched(candidates, preferences, budget, confidence, shell, save, seed, progress)
