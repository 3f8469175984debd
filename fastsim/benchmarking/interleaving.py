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
from ..arguments.spelling import option
from ..arguments.types import Stop
from ..inference.log_ratios import LogRatio, Spread, moderated, pooled_spread, ratio_estimate
from ..inference.rounds import Bets
from ..inference.tuning import TUNING
from ..results.comparison import Comparison
from ..results.estimate import Caveat, Estimate
from ..results.table import SeriesInfo
from ..results.work import Work
from .changes import Change, Changes, SuiteMean, comparison_of, verdict_of
from .gate import detectable, exact_comparison
from .matching import Match, Side
from .preferences import Preferences
from .throughput import by_throughput
from .timers import TIME_SERIES, Reading, Timer

LAST_LOOK = 0.2  # of the risk is kept for a t interval at the end, which a few rounds allow and bets do not
FEWEST_T_BLOCKS = 4  # for that interval; before, each round counts by itself
# The t interval of a ratio of means is looked at again and again, each time at this share of the risk.
EACH_LOOK, FEWEST_MEAN_BLOCKS = 0.1, 16
MEANS_APART = 0.2  # in logarithms, from which the ratio of means is another story than the typical one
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

    def of_means(self) -> LogRatio:
        """With the error of a ratio of sums over the blocks."""
        blocks = len(self.before) // 2
        sums = np.array([self.before, self.after])[:, : 2 * blocks].reshape(2, blocks, 2).sum(axis=2)
        errors = sums[1] / sums[1].sum() - sums[0] / sums[0].sum()
        size = math.sqrt(errors.dot(errors) * blocks / (blocks - 1)) if blocks > 1 else math.inf
        value = math.log(sums[1].sum() / sums[0].sum())
        return LogRatio(value, Spread(size, max(blocks - 1, 1)), "ratio of means")

    def means_story(self, risk: float) -> tuple[Estimate, bool] | None:
        """The ratio of means, if it lies far from the typical one and on another side of the margin.

        With it comes whether that is established.
        """
        if not self.has_logs or not self.bets.gaps:
            return None
        means, typical = self.of_means(), float(np.median(self.bets.gaps))
        sides = [np.sign(log) * (abs(math.expm1(log)) > self.margin) for log in (means.value, typical)]
        if abs(means.value - typical) < MEANS_APART or sides[0] == sides[1]:
            return None
        ratio = means.estimate(1 - EACH_LOOK * risk)
        return ratio, not ratio.low <= math.exp(typical) <= ratio.high

    def gaps(self, in_blocks: bool) -> Floats:
        return np.array(self.bets.gaps) if in_blocks else np.log(np.divide(self.after, self.before))


def _typical_ratio(pair: Pair, log: LogRatio, risk: float) -> Estimate:
    centre, low, high = pair.bets.interval((1 - LAST_LOOK) * risk)
    ratio = ratio_estimate(LogRatio(centre, log.error, "paired bets"), low, high, 1 - risk, ())
    if pair.is_settled(risk):
        return ratio
    by_t = replace(log.estimate(1 - LAST_LOOK * risk), confidence=1 - risk)
    return min(ratio, by_t, key=lambda estimate: math.log(estimate.high) - math.log(estimate.low))


def _means_differ(ratio: Estimate) -> Caveat:
    cause = "The means tell another story, as rare pauses would: their ratio is {}, from {} to {}."
    remedy = f"If the total time counts, give {option('statistic', 'mean')}."
    return Caveat("means_differ", cause.format(*ratio.digits()), remedy)


def level_of(timings: Sequence[float], by_means: bool, confidence: float) -> Estimate:
    if by_means:
        return analyze(timings, warmup=0, confidence=confidence).mean
    return quantile_interval(timings, 0.5, confidence=confidence)


class Solo:
    """One candidate, which is timed until its own interval is within the margin."""

    def __init__(self, name: str, margin: float, confidence: float, by_means: bool) -> None:
        self.names, self.rounds, self.timings = [name], 0, list[float]()
        self._margin, self._confidence, self._by_means = margin, confidence, by_means

    def add(self, readings: Round) -> None:
        self.timings.append(readings[self.names[0]][TIME_SERIES].value)
        self.rounds += 1

    def drop_unfinished_block(self) -> None:
        """Every round is whole."""

    def estimate(self) -> Estimate:
        """Its runs follow each other on a machine that drifts, so they are a trace."""
        found = analyze(self.timings, quantiles=0.5, warmup=0, confidence=self._confidence)
        return found.mean if self._by_means else found.quantiles[0.5]

    def is_settled(self) -> bool:
        if self.rounds < TUNING.fewest_to_stop:
            return False
        return (found := self.estimate()).reliable and found.half_width <= self._margin * found.value


class Tournament:
    def __init__(
        self, names: Sequence[str], preferences: Preferences, confidence: float, by_means: bool = False
    ) -> None:
        self.by_means = by_means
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
        return all(map(self._is_settled, self.pairs))

    def _is_settled(self, pair: Pair) -> bool:
        """Means that differ go on until that is shown, or until it proves to be a hiccup of the machine."""
        if self.by_means and pair.has_logs:
            verdict = verdict_of(pair.of_means().estimate(1 - EACH_LOOK * self._risk), pair.margin)
            return verdict != "undecided" and self.rounds >= 2 * FEWEST_MEAN_BLOCKS
        return pair.is_settled(self._risk) and ((story := pair.means_story(self._risk)) is None or story[1])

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
        if self.by_means:
            ratio = replace(pair.of_means().estimate(1 - EACH_LOOK * risk), confidence=1 - risk)
        else:
            ratio = _typical_ratio(pair, log, risk)
            if story := pair.means_story(risk):
                found = comparison_of(
                    replace(ratio, warnings=(_means_differ(story[0]),)), typical, pair.margin
                )
                return replace(found, verdict="undecided") if found.verdict == "equivalent" else found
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
        before, after = (level_of(values, self.by_means, self._confidence) for values in samples)
        sides = (
            Side(self.names[0], title, analyze(pair.before, warmup=0), pair.info),
            Side(pair.candidate, title, analyze(pair.after, warmup=0), replace(pair.info, work=pair.work)),
        )
        comparison = self._comparison(pair, log, before.value, stop)
        higher = self._preferences.prefers_higher(title, pair.info)
        least = detectable(comparison.ratio, pair.margin)
        statistic = "mean" if self.by_means else "p50"
        change = Change(
            Match(title, *sides), statistic, (before, after), comparison, higher, pair.margin, least
        )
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
    tournament: Tournament | Solo,
    timers: Mapping[str, Timer],
    budget: float,
    rng: np.random.Generator,
    report: Callable[[float], None],
    clock: Callable[[], float] = time.monotonic,
    least_seconds: float = 0.0,
) -> Stop:
    """Blocks of two rounds until the verdicts are settled, or the next would overrun the budget."""
    start, next_look = clock(), 2.0
    try:
        for timer in timers.values():  # fills the caches, and is not counted
            timer(0)
        first = clock() if least_seconds else start
        while True:
            began, order = clock(), [tournament.names[i] for i in rng.permutation(len(timers))]
            block = [
                {name: timers[name](tournament.rounds + step) for name in names}
                for step, names in ((1, order), (2, order[::-1]))
            ]
            for readings in block:
                tournament.add(readings)
            if tournament.rounds >= next_look:
                if (not least_seconds or clock() > first + least_seconds) and tournament.is_settled():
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
