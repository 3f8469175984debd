"""Rounds of timings in random order, and the verdicts that they allow so far."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastsim_kernels.jit import Floats

from ..analysis.analyze import analyze
from ..analysis.compare import compare
from ..analysis.replications import quantile_interval
from ..arguments.types import Stop
from ..inference.log_ratios import LogRatio, Spread, moderated, pooled_spread, ratio_estimate
from ..inference.rounds import Bets
from ..results.comparison import Comparison
from ..results.estimate import Caveat
from ..results.table import SeriesInfo
from ..results.work import Work
from .changes import Change, Changes, SuiteMean, comparison_of
from .gate import detectable, exact_comparison
from .matching import Match, Side
from .preferences import Preferences
from .throughput import by_throughput
from .timers import TIME_SERIES, Reading, Timer

LAST_LOOK = 0.2  # of the risk is kept for a t interval at the end, which a few rounds allow and bets do not
FEWEST_T_BLOCKS = 4  # for that interval; before, each round counts by itself
LOOK_SPACING = 1.05  # looks come after each block, and later whenever the blocks have grown by this factor

Round = Mapping[str, Mapping[str, Reading]]  # by candidate, then by series


@dataclass
class Pair:
    """One series of one candidate, beside the first candidate's."""

    series: str
    candidate: str
    info: SeriesInfo
    margin: float
    work: Work | None = None  # that the candidate declares
    before: list[float] = field(default_factory=list)
    after: list[float] = field(default_factory=list)
    bets: Bets = field(default_factory=Bets)

    def add(self, before: float, after: float) -> None:
        self.before.append(before)
        self.after.append(after)
        last = (*self.before[-2:], *self.after[-2:])
        if len(self.before) % 2 == 0 and min(last) > 0:
            self.bets.add(math.log(last[2] / last[0] * last[3] / last[1]) / 2)

    @property
    def is_exact(self) -> bool:
        return self.info.unit not in ("s", "ops/s") and len(set(self.before)) == len(set(self.after)) == 1

    @property
    def has_logs(self) -> bool:
        return not self.is_exact and min(*self.before, *self.after) > 0

    def is_settled(self, risk: float) -> bool:
        if not self.has_logs:
            return True
        up, down = math.log1p(self.margin), math.log(max(1 - self.margin, 1e-9))

        def beyond(centre: float, side: int) -> bool:
            return self.bets.exceeds(centre, side, (1 - LAST_LOOK) * risk)

        return beyond(up, 1) or beyond(down, -1) or (beyond(down, 1) and beyond(up, -1))

    def gaps(self, in_blocks: bool) -> Floats:
        return np.array(self.bets.gaps) if in_blocks else np.log(np.divide(self.after, self.before))


class Tournament:
    def __init__(self, names: Sequence[str], preferences: Preferences, confidence: float) -> None:
        self.names, self._preferences, self._confidence = list(names), preferences, confidence
        self.pairs: list[Pair] = []
        self.unmatched: list[tuple[str, str]] = []
        self.rounds = 0

    def _begin(self, first: Round) -> None:
        baseline, *candidates = self.names
        for candidate in candidates:
            self.unmatched += [
                (series, baseline) for series in first[candidate] if series not in first[baseline]
            ]
            for series, (_, info) in first[baseline].items():
                if series not in first[candidate]:
                    self.unmatched.append((series, candidate))
                elif first[candidate][series].info.unit != info.unit:
                    raise ValueError(f'"{series}" has other units in "{candidate}" than in "{baseline}".')
                else:
                    margin = self._preferences.margin_for(self._title(series, candidate), info)
                    self.pairs.append(
                        Pair(series, candidate, info, margin, first[candidate][series].info.work)
                    )
        if not self.pairs:
            raise ValueError("The commands wrote no benchmark with the same name.")
        self._preferences.check_patterns(
            (self._title(pair.series, pair.candidate), pair.info) for pair in self.pairs
        )

    @staticmethod
    def _title(series: str, candidate: str) -> str:
        return candidate if series == TIME_SERIES else series

    def add(self, readings: Round) -> None:
        if not self.pairs:
            self._begin(readings)
        for pair in self.pairs:
            for name in (self.names[0], pair.candidate):
                if pair.series not in readings[name]:
                    raise ValueError(f'"{name}" gave no "{pair.series}" in round {self.rounds + 1}.')
            pair.add(readings[self.names[0]][pair.series].value, readings[pair.candidate][pair.series].value)
        self.rounds += 1

    def drop_unfinished_block(self) -> None:
        self.rounds -= self.rounds % 2
        for pair in self.pairs:
            del pair.before[self.rounds :], pair.after[self.rounds :]
            pair.bets.keep(self.rounds // 2)

    @property
    def _risk(self) -> float:
        """For each pair, by Bonferroni's rule."""
        return (1 - self._confidence) / max(sum(not pair.is_exact for pair in self.pairs), 1)

    def is_settled(self) -> bool:
        risk = self._risk
        return all(pair.is_settled(risk) for pair in self.pairs)

    def _comparison(self, pair: Pair, log: LogRatio | None, typical: float, stop: Stop) -> Comparison:
        risk = self._risk
        if pair.is_exact:
            return exact_comparison(pair.before[0], pair.after[0], pair.margin, 1 - risk)
        if log is None:
            return compare(
                pair.before,
                pair.after,
                method="paired",
                relative_margin=pair.margin,
                confidence=1 - LAST_LOOK * risk,
            )
        centre, low, high = pair.bets.interval((1 - LAST_LOOK) * risk)
        ratio = ratio_estimate(LogRatio(centre, log.error, "paired bets"), low, high, 1 - risk, ())
        if not pair.is_settled(risk):
            by_t = replace(log.estimate(1 - LAST_LOOK * risk), confidence=1 - risk)
            ratio = min(ratio, by_t, key=lambda estimate: math.log(estimate.high) - math.log(estimate.low))
        found = comparison_of(ratio, typical, pair.margin)
        if found.verdict != "undecided":
            return found
        cause = (
            f"{'It was interrupted' if stop == 'interrupted' else 'The budget ran out'} after "
            f"{self.rounds:,} rounds."
        )
        spent = Caveat("budget_spent", cause, "Give a larger budget, or a wider margin.")
        return comparison_of(replace(ratio, warnings=(spent,)), typical, pair.margin)

    def _change(self, pair: Pair, log: LogRatio | None, stop: Stop) -> Change:
        title, samples = self._title(pair.series, pair.candidate), (pair.before, pair.after)
        before, after = (quantile_interval(values, 0.5, confidence=self._confidence) for values in samples)
        sides = (
            Side(self.names[0], title, analyze(pair.before, warmup=0), pair.info),
            Side(pair.candidate, title, analyze(pair.after, warmup=0), replace(pair.info, work=pair.work)),
        )
        comparison = self._comparison(pair, log, before.value, stop)
        higher = self._preferences.prefers_higher(title, pair.info)
        least = detectable(comparison.ratio, pair.margin)
        change = Change(Match(title, *sides), "p50", (before, after), comparison, higher, pair.margin, least)
        return by_throughput(change)

    def _suite_mean(self, candidate: str, gaps: Mapping[int, Floats]) -> SuiteMean | None:
        own = [
            -each if self.pairs[i].info.higher_is_better else each
            for i, each in gaps.items()
            if self.pairs[i].candidate == candidate and self.pairs[i].info.unit in ("s", "ops/s")
        ]
        if len(own) < 2:
            return None
        means = np.mean(own, axis=0)
        log = LogRatio(float(means.mean()), pooled_spread(means).times(len(means) ** -0.5), "geometric mean")
        return SuiteMean(candidate, len(own), log.estimate(self._confidence))

    def changes(self, stop: Stop) -> Changes:
        in_blocks = self.rounds >= 2 * FEWEST_T_BLOCKS
        gaps = {i: pair.gaps(in_blocks) for i, pair in enumerate(self.pairs) if pair.has_logs}
        spreads: Sequence[Spread] = [pooled_spread(each) for each in gaps.values()]
        if self.pairs[0].series != TIME_SERIES:
            spreads = moderated(spreads)
        logs = {
            i: LogRatio(float(each.mean()), spread.times(len(each) ** -0.5), "paired t")
            for (i, each), spread in zip(gaps.items(), spreads, strict=True)
        }
        changes = [self._change(pair, logs.get(i), stop) for i, pair in enumerate(self.pairs)]
        means = list(filter(None, (self._suite_mean(candidate, gaps) for candidate in self.names[1:])))
        unmatched = list(dict.fromkeys(self.unmatched))
        return Changes(
            self.names[0], self._confidence, self._preferences.margin, changes, unmatched, (), means
        )


def play(
    tournament: Tournament,
    timers: Mapping[str, Timer],
    budget: float,
    rng: np.random.Generator,
    report: Callable[[float], None],
    clock: Callable[[], float] = time.monotonic,
) -> Stop:
    """Blocks of two rounds until the verdicts are settled, or the next would overrun the budget."""
    start, next_look = clock(), 2.0
    try:
        for timer in timers.values():  # fills the caches, and is not counted
            timer(0)
        while True:
            began, order = clock(), [tournament.names[i] for i in rng.permutation(len(timers))]
            block = [
                {name: timers[name](tournament.rounds + step) for name in names}
                for step, names in ((1, order), (2, order[::-1]))
            ]
            for readings in block:
                tournament.add(readings)
            if tournament.rounds >= next_look:
                if tournament.is_settled():
                    return "settled"
                next_look = LOOK_SPACING * tournament.rounds
            now = clock()
            report(now - start)
            if now + (now - began) > start + budget:
                return "budget"
    except KeyboardInterrupt:
        if tournament.rounds < 2:
            raise
        tournament.drop_unfinished_block()
        return "interrupted"
