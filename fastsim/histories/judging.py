"""From the figures of one machine's runs to each benchmark's changes, and the verdict on the latest run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..benchmarking.changes import verdict_of
from ..inference.levels import Forecast, Levels, Move, forecast, levels_of, robust_std
from ..inference.student import t_quantile
from ..inference.suites import FEWEST_IN_SUITE, Shared, shared_part
from ..inference.tuning import TUNING
from ..results.comparison import Comparison
from ..results.estimate import Estimate
from .results import BenchmarkHistory, Event, LevelChange
from .tracks import Track

FEWEST_BEFORE_LATEST = 3  # runs
RECENT_RUNS = 10  # a step among these is new if the run before the latest did not show it beyond the margin
CHANGE_RISK = 0.8  # of the whole risk is spent on changes, as their bar is only approximate
OWN_SIZE = 0.5  # of a change of the suite, by which a benchmark's must differ to be its own


class Subject(NamedTuple):
    """Of one benchmark."""

    name: str
    higher_is_better: bool
    margin: float
    unit: str | None


class _Figures(NamedTuple):
    """One benchmark as it is worked with: logarithms if it is positive, turned so that more is worse."""

    runs: Indices
    x: Floats
    is_log: bool
    sign: int

    def plain(self, x: float) -> float:
        return math.exp(min(self.sign * x, 700)) if self.is_log else self.sign * x

    def compared(self, before: float, after: float, below: float, above: float, like: Estimate) -> Comparison:
        """The truth may lie so far below and above `after`. `like` has the rest of an estimate."""
        base, value = self.plain(before), self.plain(after)
        low, high = sorted(map(self.plain, (after - below, after + above)))
        stderr = like.stderr * (value if self.is_log else 1.0)
        difference = replace(like, value=value - base, low=low - base, high=high - base, stderr=stderr)

        def ratio(gap: float) -> float:
            return 1 + (gap / abs(base) if base else math.copysign(math.inf, gap) if gap else 0.0)

        value, low, high = map(ratio, (difference.value, difference.low, difference.high))
        of_ratio = replace(like, value=value, low=low, high=high, stderr=stderr / abs(base or 1))
        return Comparison(difference, of_ratio, "undecided")


def _is_beyond(ratio: Estimate, subject: Subject) -> bool:
    """Whether a regression is established."""
    return verdict_of(ratio, subject.margin) == ("lower" if subject.higher_is_better else "higher")


class Judge:
    """Of one track. The risk is shared by so many `histories`, in all tracks."""

    def __init__(self, track: Track, confidence: float, histories: int) -> None:
        self._track, self._confidence, self._risk = track, confidence, (1 - confidence) / histories
        self.events: list[Event] = []
        self._suite: Shared | None = None
        self._suite_latest: Forecast | None = None  # if the whole latest run stands out

    def _ratio(self, figures: _Figures, move: Move, df: float) -> Estimate:
        reach = t_quantile(self._confidence, df) * move.stderr
        like = Estimate(0.0, 0.0, 0.0, move.stderr, self._confidence, "levels", df=df)
        return figures.compared(move.before, move.after, reach, reach, like).ratio

    def _is_of_suite(self, figures: _Figures, move: Move) -> bool:
        """Whether it only goes along with a change of the suite, or stays where it was."""
        if self._suite is None or not figures.is_log:
            return False
        runs, (first, last) = self._suite.runs, figures.runs[[move.first, move.last]]
        previous = figures.runs[max(move.first - 1, 0)]
        for shared in self._suite.levels.moves:
            if shared.is_drift:
                meets = first <= runs[shared.last] and last >= runs[shared.first]
            else:
                meets = not move.is_drift and previous < runs[shared.place] <= last
            bar = max(OWN_SIZE * abs(shared.size), 4 * move.stderr)
            is_fainter = shared.is_drift and 0 < move.size / shared.size < 1
            if meets and (is_fainter or min(abs(move.size - shared.size) / bar, abs(move.size) / bar) < 1):
                return True
        return False

    def _levels(self, figures: _Figures, runs: int) -> Levels:
        """Of its first so many. Where the suite steps, it may too."""
        steps = self._suite.steps if self._suite and figures.is_log else ()
        fixed = [place for place in np.unique(figures.runs.searchsorted(steps)).tolist() if 0 < place < runs]
        return levels_of(figures.x[:runs], CHANGE_RISK * self._risk, fixed)

    def _changes(self, figures: _Figures, now: Levels, earlier: Levels, subject: Subject) -> Iterator[Event]:
        track, count = self._track, len(self._track.labels)
        for move in (move for move in now.moves if not self._is_of_suite(figures, move)):
            same = [
                self._ratio(figures, old, earlier.df)
                for old in earlier.moves
                if old.size * move.size > 0 and old.first <= move.last + 2 and move.first <= old.last + 2
            ]
            is_recent = len(figures.x) - move.place <= RECENT_RUNS
            index, first, last = figures.runs[[move.place, move.first, move.last]].tolist()
            ratio, (before, after) = (
                self._ratio(figures, move, now.df),
                map(figures.plain, (move.before, move.after)),
            )
            is_new = not same or (
                is_recent and _is_beyond(ratio, subject) and not any(_is_beyond(old, subject) for old in same)
            )
            first = (
                first if move.is_drift else int(figures.runs[move.first - 1]) + 1
            )  # it may lie in a skipped run
            change = LevelChange(
                index, track.labels[index], first, last, before, after, ratio, bool(move.size > 0), is_new
            )
            fails = is_new and track.is_current and _is_beyond(ratio, subject)
            age = count - 1 - (last if move.is_drift else index)
            yield Event(subject.name, "drift" if move.is_drift else "step", change, age, fails)

    def _latest(self, figures: _Figures, value: float, expected: Forecast, margin: float) -> Comparison:
        level = 1 - self._risk
        like = Estimate(0.0, 0.0, 0.0, expected.stderr, level, "prediction", df=expected.df)
        found = figures.compared(expected.level, value, expected.above, expected.below, like)
        is_same = found.ratio.low == found.ratio.high == 1
        return replace(found, verdict="equivalent" if is_same else verdict_of(found.ratio, margin))

    def _history(
        self, figures: _Figures, values: Floats, subject: Subject, is_suite: bool
    ) -> BenchmarkHistory:
        track, n, latest = self._track, len(figures.x), None
        now = earlier = self._levels(figures, n) if n else Levels(np.empty(0), (), 1.0)
        if n > FEWEST_BEFORE_LATEST and figures.runs[-1] == len(track.labels) - 1:
            earlier = self._levels(figures, n - 1) if now.moves else now._replace(fitted=now.fitted[:-1])
            expected, last = forecast(figures.x[:-1], earlier, 1 - self._risk), float(figures.x[-1])
            latest = self._latest(figures, last, expected, subject.margin)
            if latest.verdict in ("higher", "lower"):
                index, (before, after) = len(track.labels) - 1, map(figures.plain, (expected.level, last))
                is_worse = last > expected.level
                change = LevelChange(
                    index, track.labels[-1], index, index, before, after, latest.ratio, is_worse, True
                )
                self.events.append(Event(subject.name, "latest", change, 0, is_worse and track.is_current))
                self._suite_latest = expected if is_suite else self._suite_latest
            if (
                self._suite_latest and figures.is_log and not is_suite
            ):  # its own verdict includes the suite's part
                shared = self._suite_latest
                wider = {
                    side: math.hypot(getattr(expected, side), getattr(shared, side))
                    for side in ("below", "above")
                }
                raw = figures.sign * math.log(values[-1])
                latest = self._latest(figures, raw, expected._replace(**wider), subject.margin)
        events = list(self._changes(figures, now, earlier, subject))
        self.events += events
        fitted = np.full(len(values), np.nan)
        fitted[figures.runs] = (
            np.exp(figures.sign * now.fitted) if figures.is_log else figures.sign * now.fitted
        )
        are_odd = np.abs(figures.x - now.fitted) > (
            TUNING.history_odd * robust_std(figures.x) + 1e-9 if n else 0
        )
        steps, drifts = (tuple(e.change for e in events if e.kind == kind) for kind in ("step", "drift"))
        outliers = tuple(figures.runs[are_odd].tolist())
        return BenchmarkHistory(
            steps,
            drifts,
            outliers,
            latest,
            values,
            fitted,
            track.labels,
            subject.unit,
            subject.higher_is_better,
        )

    def histories(
        self, subjects: Sequence[Subject], of_suite: Subject
    ) -> tuple[dict[str, BenchmarkHistory], BenchmarkHistory | None]:
        """Of each benchmark, and of what they share."""
        values, suite = self._track.values, None
        signs = np.array([[-1 if subject.higher_is_better else 1] for subject in subjects])
        are_logs = ~np.any(values <= 0, axis=1)
        worked = signs * np.log(values, out=values.copy(), where=are_logs[:, np.newaxis])
        vary = [
            is_log and robust_std(row[np.isfinite(row)]) > 0
            for is_log, row in zip(are_logs, worked, strict=True)
        ]
        if sum(vary) >= FEWEST_IN_SUITE and (shared := shared_part(worked[vary], CHANGE_RISK * self._risk)):
            plain = np.full(values.shape[1], np.nan)
            plain[shared.runs] = np.exp(shared.values)
            suite = self._history(_Figures(shared.runs, shared.values, True, 1), plain, of_suite, True)
            worked[vary], self._suite = shared.cleaned, shared
        found = {}
        for subject, row, own, is_log, sign in zip(
            subjects, worked, values, are_logs, signs[:, 0], strict=True
        ):
            runs = np.flatnonzero(np.isfinite(row))
            found[subject.name] = self._history(
                _Figures(runs, row[runs], is_log, int(sign)), own, subject, False
            )
        return found, suite
