"""What the checks find, as numbers, and the warning that each becomes. docs/warnings.md has the codes."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Protocol

from ..arguments.spelling import option
from ..results.describing import listed_names
from ..results.estimate import Caveat

# Warnings whose one remedy is a longer run.
_BY_LENGTH = ("too_short", "few_tail_observations", "long_memory")


class Finding(Protocol):
    def caveat(self) -> Caveat: ...


Found = tuple[Finding | Caveat, ...]  # a textbook method, or a finished estimate, brings its warnings ready


def _run_longer(factor: float) -> tuple[str, int]:
    times = max(2, math.ceil(factor))
    return f"Run at least {times:,} times longer.", times


def warnings_of(found: Iterable[Finding | Caveat | None]) -> tuple[Caveat, ...]:
    """The first of each code. Those that ask for a longer run all ask for the most that any does."""
    listed = [each if isinstance(each, Caveat) else each.caveat() for each in found if each is not None]
    if len(listed) < 2:
        return tuple(listed)
    asking = [caveat for caveat in listed if caveat.code in _BY_LENGTH and caveat.times_longer]
    remedy, times = _run_longer(max((caveat.times_longer for caveat in asking), default=0))
    by_code: dict[str, Caveat] = {}
    for caveat in listed:
        agreeing = replace(caveat, remedy=remedy, times_longer=times) if caveat in asking else caveat
        by_code.setdefault(caveat.code, agreeing)
    return tuple(by_code.values())


def keep_whole_runs() -> str:
    return (
        f"If each is a whole day or job, keep all of it, with {option('warmup', 0)} and "
        f"{option('method', 'replication_deletion')}."
    )


# Too little data.


class Constant(NamedTuple):
    value: float

    def caveat(self) -> Caveat:
        cause = f"Constant: every value is {self.value:g}, so the run shows nothing of the error."
        return Caveat("constant", cause, "If the quantity can vary, run until it does.")


class TooShort(NamedTuple):
    effective: float
    times_longer: float
    of_each_run: bool = False

    def caveat(self) -> Caveat:
        effective = f"about {max(self.effective, 1):,.0f} effective observations"
        if self.of_each_run:
            effective = f"each run has {effective}, and still depends on its start"
        return Caveat("too_short", f"Too short: {effective}.", *_run_longer(self.times_longer))


class SlowVariation(NamedTuple):
    """There are many effective observations, but the spectrum still rises towards frequency 0."""

    times_longer: float

    def caveat(self) -> Caveat:
        cause = "Slow variation: a faint part of the series may change about as slowly as the run is long."
        return Caveat("long_memory", cause, *_run_longer(self.times_longer))


class FewInTail(NamedTuple):
    events: float
    needed: float

    def caveat(self) -> Caveat:
        cause = f"Too few tail observations: about {self.events:.2g} independent ones."
        return Caveat("few_tail_observations", cause, *_run_longer(self.needed / max(self.events, 1.0)))


class BudgetSpent(NamedTuple):
    n: int
    half_width: float
    wanted: float
    is_input: bool = False  # whether a file or a pipe has ended, and no budget
    unit: str = "observations"

    def caveat(self) -> Caveat:
        ended, more = "The budget ran out", "Raise the budget"
        if self.is_input:
            ended, more = "Short of its precision: the input ended", "Lengthen the run"
        cause = f"{ended} after {self.n:,} {self.unit}"
        if self.half_width <= self.wanted:
            return Caveat("budget_spent", f"{cause}, before the estimate was reliable.", f"{more}.")
        factor = min(self.half_width / self.wanted if self.wanted else math.inf, 1e9) ** 2
        remedy = f"{more} to about {self.n * factor:.2g}" if self.n * factor < 1e18 else more
        cause += f", with a half-width of {self.half_width:.3g} in place of {self.wanted:.3g}."
        return Caveat("budget_spent", cause, f"{remedy}, or ask for less precision.", math.ceil(factor))


class OneReplication(NamedTuple):
    def caveat(self) -> Caveat:
        cause = "Only one run or period has rows in this window, so nothing shows how they differ."
        return Caveat("too_short", cause, "Give more runs or periods, or longer windows.")


class OneProcess(NamedTuple):
    iterations: int

    def caveat(self) -> Caveat:
        cause = "It ran in one process, and another would give another result."
        return Caveat("one_process", cause, "Run five or more: as forks, or as files in one folder.")


class FewProcesses(NamedTuple):
    processes: int

    def caveat(self) -> Caveat:
        cause = f"The {self.processes} processes are too few to show how the machine drifts."
        remedy = "Record 100 or more, or let fastsim bench interleave the commands."
        return Caveat("few_processes", cause, remedy)


# No steady state.


def _not_stationary(what: str, remedy: str | None = None) -> Caveat:
    usual = "Check that the system has a steady state; if it has, run much longer or give the warm-up."
    return Caveat("not_stationary", f"Not stationary: {what}.", remedy or usual)


class Trend(NamedTuple):
    stderrs: float  # negative if it falls

    def caveat(self) -> Caveat:
        return _not_stationary(f"the level {'rises' if self.stderrs > 0 else 'falls'} along the run")


class Shift(NamedTuple):
    stderrs: float
    place: float  # as a share of what is kept

    def caveat(self) -> Caveat:
        return _not_stationary(
            f"the level shifts {self.place:.0%} of the way through what is kept",
            "If the system changed there, fastsim history gives the place and both levels. If it has one "
            "steady state, run much longer or give the warm-up.",
        )


class Wander(NamedTuple):
    chance: float

    def caveat(self) -> Caveat:
        return _not_stationary("the level wanders over the whole run, as a random walk does")


class Unsettled(NamedTuple):
    cut: int

    def caveat(self) -> Caveat:
        return _not_stationary("the warm-up lasts for half the run or more")


class LastingBias(NamedTuple):
    stderrs: float

    def caveat(self) -> Caveat:
        return _not_stationary("the warm-up fades too slowly to be cut")


class Visit(NamedTuple):
    """A stay in another state, which a cut hides."""

    start: float
    stop: float
    height: float  # in standard deviations of the steady state

    def caveat(self) -> Caveat:
        return _not_stationary(
            "the run begins at its steady level and visits another state, from observation "
            f"{self.start:,.0f} to {self.stop:,.0f}, which the cut hides",
            "If the system can return there, run until it has done so many times. If not, give the warm-up.",
        )


class SharedCourse(NamedTuple):
    runs: int

    def caveat(self) -> Caveat:
        return _not_stationary(
            f"the {self.runs:,} runs share a course to their end",
            f"{keep_whole_runs()} For a steady state, run each much longer.",
        )


class LongMemory(NamedTuple):
    hurst: float

    def caveat(self) -> Caveat:
        cause = (
            f"Long memory: the correlation fades like a power, with a Hurst exponent of about "
            f"{self.hurst:.1f}. The interval allows for that, but a longer run narrows it only slowly."
        )
        return Caveat("long_memory", cause, "Pool several independent runs.")


# No trace at all.


class SortedValues(NamedTuple):
    independent: bool

    def caveat(self) -> Caveat:
        if self.independent:
            cause = "The values are sorted, so nothing can show whether they are independent."
            return Caveat(
                "correlated", cause, "The interval holds if they are. To check, give them unsorted."
            )
        remedy = (
            f"Give them in the order in which they were measured. If they are independent, "
            f"{option('independent', True)} for a table, or mean_interval in Python, gives their interval."
        )
        return Caveat(
            "not_a_trace", "The values are sorted, so their order and its correlation are lost.", remedy
        )


class RunningTotal(NamedTuple):
    rise: float  # from one value to the next, on average

    def caveat(self) -> Caveat:
        cause = (
            f"A running total or a clock: it never {'falls' if self.rise > 0 else 'rises'}, and moves by "
            f"{abs(self.rise):.5g} a step on average. Its own mean says nothing."
        )
        remedy = "Analyse its differences from step to step. If the values were sorted, give them unsorted."
        return Caveat("not_a_trace", cause, remedy)


class RunningMean(NamedTuple):
    last: float

    def caveat(self) -> Caveat:
        cause = (
            f"A running mean: its steps shrink like 1/t. Its end, {self.last:.5g}, is the mean of the run."
        )
        remedy = "For an interval, analyse the values themselves: the differences of t times this series."
        return Caveat("not_a_trace", cause, remedy)


# No finite variance.


class HeavyTail(NamedTuple):
    power: float  # by which it falls
    in_excursions: bool = False

    def caveat(self) -> Caveat:
        law = f"like a power of about {self.power:.1f}"
        cause = f"Heavy tails: the tail falls {law}, so the variance may be infinite."
        if self.in_excursions:
            cause = f"Heavy tails: excursions thin out {law}, so larger, unseen ones may move the mean."
        return Caveat("heavy_tails", cause, "Report quantiles, or analyse the logarithm.")


class DominantWeights(NamedTuple):
    effective: float

    def caveat(self) -> Caveat:
        cause = f"A few weights dominate: all together count like about {self.effective:.0f} equal ones."
        return Caveat("dominant_weights", cause, "Sample closer to the target distribution, or far longer.")


# Runs that differ.


def _disagree(what: str, remedy: str = "Find what befell that run.") -> Caveat:
    return Caveat("runs_disagree", f"The runs disagree: {what}.", remedy)


class HighRhat(NamedTuple):
    rhat: float

    def caveat(self) -> Caveat:
        return _disagree(f"R-hat is {self.rhat:.3g}", "Run each longer, or find what differs between them.")


class FrozenRun(NamedTuple):
    name: str
    share: float

    def caveat(self) -> Caveat:
        return _disagree(f"{self.name} is frozen at one value for {self.share:.0%} of its length")


class OddSpread(NamedTuple):
    name: str
    ratio: float

    def caveat(self) -> Caveat:
        return _disagree(f"{self.name} varies {self.ratio:.2g} times as widely as the rest")


# Dependence where none should be.


class CorrelatedValues(NamedTuple):
    correlation: float
    in_table: bool = False

    def caveat(self) -> Caveat:
        cause = f"Neighbouring values are correlated ({self.correlation:.2f}), so they are not independent."
        remedy = "Give a trace to analyze."
        if self.in_table:
            remedy = (
                f"If they are the steps of one run, give {option('run_by', ())}, without "
                f"{option('independent', True)}."
            )
        return Caveat("correlated", cause, f"{remedy} Sorted values also look like this.")


class CorrelatedRuns(NamedTuple):
    correlation: float

    def caveat(self) -> Caveat:
        return Caveat(
            "correlated",
            f"The means of neighbouring runs are correlated ({self.correlation:.2f}), so the runs are not "
            "independent.",
            "If they are consecutive parts of one run, join them. Runs that were sorted, or are of several "
            "designs, also look like this.",
        )


class CopiedRuns(NamedTuple):
    copies: tuple[tuple[str, str], ...]  # the name of each, and that of the run which it repeats
    distinct: int

    def caveat(self) -> Caveat:
        by_original: dict[str, list[str]] = {}
        for copy, original in self.copies:
            by_original.setdefault(original, []).append(copy)
        named = [f"{original} is repeated by {listed_names(own)}" for original, own in by_original.items()]
        left = "one run" if self.distinct == 1 else f"{self.distinct:,} runs"
        cause = f"Copies: {listed_names(named)}. Each counts once, which leaves {left}."
        return Caveat("copies", cause, "Give each run a seed of its own.")


class Repeats(NamedTuple):
    n: int
    distinct: int

    def caveat(self) -> Caveat:
        cause = (
            f"Copies: the {self.n:,} values repeat about {self.distinct:,} exactly. The interval of the mean "
            "counts each once."
        )
        return Caveat(
            "copies", cause, "Check that no seed is used again, and that no rows were joined twice."
        )


class UnexplainedPrecision(NamedTuple):
    effective: float
    n: int

    def caveat(self) -> Caveat:
        return Caveat(
            "too_precise",
            f"The mean seems far more precise than that of {self.n:,} independent values, and nothing in the "
            "series explains it. The interval is that of independent values.",
            "Check that the runs are not centred, mirrored or copied. Average antithetic pairs first.",
        )
