"""From the summaries of one or more runs to their steady state: what is kept, and the error of its mean."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from fastsim_kernels.jit import Floats

from ..arguments.spelling import option
from ..inputs.assumptions import Assumptions
from ..inputs.chunks import TooFew
from ..inputs.sources import Array
from ..results.estimate import Estimate
from ..summaries.caching import cached
from ..summaries.cells import Cells
from ..summaries.cycles import Cycles
from ..summaries.profile import Profile, Recipe, alike_in_sketches
from . import copies, fading, warmup
from .batching import Batching
from .findings import Repeats, UnexplainedPrecision
from .not_traces import NotATrace, not_a_trace
from .periodic import Rhythm, slowest_cycle
from .precision import Precision
from .spikes import allowing_for_spikes
from .tuning import TUNING

LOST_DIGITS = 1e-9  # weights are summed along the run, so a far smaller part of that sum is mostly rounding


class Observed(NamedTuple):
    """One series after its first pass, wherever it came from."""

    profiles: Sequence[Profile]  # one for each run
    recipe: Recipe
    weighting: Literal["time", "weights"] | None = None
    omitted: int = 0
    run_names: Sequence[str] = ()  # for messages
    label: str | None = None  # its name and unit, for plots
    cycles: Cycles | None = None  # if a model has marked them
    corrected: Estimate | None = None  # the mean by the control variates of a model
    skipped: Array | None = None  # of a simulation: the first steps that gave no value
    resolution: float = 0.0  # of a rate: what one event more or fewer would do to its mean


@dataclass
class SteadyState:
    observed: Observed
    assumptions: Assumptions
    n: int  # observations in all runs, before the cut
    copies: Mapping[int, int]  # for each run that repeats an earlier one, that one
    found: warmup.Cut | None  # None if the cut was given
    cut: int
    kept: list[Cells]  # each run after the cut; empty if it is shorter, or a copy
    whole: Cells  # all that is kept
    batching: Batching
    variance: float  # of one observation
    precision: Precision | None = None  # None for a constant
    cycle: Rhythm | None = None
    dependence: Repeats | UnexplainedPrecision | None = None  # which has widened the error
    derived: NotATrace | None = None  # what it is, if it is no trace
    bias: float = 0.0  # that a fading warm-up may have left, in standard errors
    ordered: Floats | None = None  # all that is kept, if R-hat has had to sort it

    @cached
    def weighted(self) -> bool:
        return self.observed.weighting is not None

    @cached
    def profiles(self) -> list[Profile]:
        """Those of the runs that count."""
        return [run for i, run in enumerate(self.observed.profiles) if i not in self.copies]

    @property
    def ess(self) -> float:
        if self.precision is None:
            return 1.0  # a constant tells no more than its first value
        return self.variance / self.precision.stderr / self.precision.stderr

    @property
    def is_binary(self) -> bool:
        """Whether every value is 0 or 1. No other values between them vary as much about their mean."""
        whole = self.whole
        within = whole.min in (0, 1) and whole.max in (0, 1)
        return within and math.isclose(
            whole.squares / whole.weight, whole.mean * (1 - whole.mean), rel_tol=1e-12
        )

    def run_name(self, number: int) -> str:
        names = self.observed.run_names
        return names[number] if names else f"run {number} (counting from 0)"

    def precision_of(self, batching: Batching, means: Floats, std: float) -> Precision:
        """Of another series on the same rows, such as whether each value is above a threshold."""
        if self.assumptions.terminating and batching.runs > 1:
            run_means = batching.errors(means / std)[1]
            shares = batching.run_shares
            return Precision.of_independent(shares * (run_means - shares.dot(run_means)), std)
        return _precision(batching, means, std, self.assumptions)


def _precision(batching: Batching, means: Floats, std: float, assumptions: Assumptions) -> Precision:
    if assumptions.clustered:
        return Precision.of_clusters(batching, means, std)
    if assumptions.independent:
        return Precision.of_independent(batching.shares * (means - batching.shares.dot(means)) / std, std)
    return Precision.of(batching, means, std)


def _placed_cut(profiles: Sequence[Profile], recipe: Recipe, position: float) -> int:
    """At the next edge that every summary of the longest run has."""
    if not position:
        return 0
    longest = max(profiles, key=lambda profile: profile.cells.length)
    if (edges := longest.fine_edges(recipe)) is not None:
        position = next((edge for edge in edges[:-1] if edge >= position), position)
    return round(float(longest.cells.edges[longest.cells.index_of(position)]))


def _total_of(kept: Sequence[Cells], observed: Observed, n: int, cut: int) -> Cells:
    """Provided that enough is kept."""
    if n < 2:
        raise TooFew("There is one observation, and an interval needs at least two.")
    if sum([run.length for run in kept]) < 2:
        raise ValueError(f"{option('warmup', cut)} leaves fewer than two of the {n:,} observations.")
    whole = Cells.totals_of([run for run in kept if run.length]).lasting()
    weights = (profile.cells.weight for profile in observed.profiles)
    if observed.weighting == "weights" and whole.weight < LOST_DIGITS * sum(weights):
        raise ValueError(
            "The weights of the warm-up dwarf all the later ones. Leave those first rows out of the data."
        )
    return whole


def _precision_of_mean(batching: Batching, steady: SteadyState) -> Precision:
    whole, n = batching.totals, batching.length
    precision = _precision(
        batching, batching.cells.deviations(whole), whole.population_std, steady.assumptions
    )
    if steady.assumptions.independent and not steady.weighted:  # the batches need not stand in for the values
        return replace(precision, stderr=math.sqrt(whole.variance(False) / n), df=round(n) - 1)
    return precision


def _cycle(batching: Batching, precision: Precision) -> Rhythm | None:
    least = TUNING.hidden_cycle_power if batching.runs == 1 else TUNING.hidden_cycle_power_of_runs
    spectrum, layout = precision.spectrum, batching.layout
    if (
        spectrum is None
        or not layout.fitted_batches
        or (not spectrum.line and spectrum.effective_share < least)
    ):
        return None
    return slowest_cycle(precision.errors[layout.fitted_starts[0] : layout.fitted_stops[0]])


def _offsetting(precision: Precision, n: float) -> float:
    """The log likelihood ratio for values that offset each other, by the spectrum or by neighbours."""
    assert precision.spectrum is not None
    errors, cosines = precision.errors, precision.spectrum.cosines
    overall = float(errors.dot(errors)) + 1e-300  # the mean power at all frequencies, to which a cycle adds
    ratio = min(float(precision.spectrum.powers[:cosines].mean()) / max(overall, 1 / n), 1.0)
    neighbours = min(float(errors[1:].dot(errors[:-1])) / overall, 0.0)
    return max(cosines * (ratio - 1 - math.log(ratio)), len(errors) * neighbours**2) / 2


def _allowing_for_dependence(
    steady: SteadyState, precision: Precision
) -> tuple[Precision, Repeats | UnexplainedPrecision | None]:
    """Values that come again count once, and a mean is not taken to be precise for no reason."""
    if steady.assumptions.clustered or steady.observed.resolution:  # paced events give counts that repeat
        return precision, None
    n, variance = round(steady.whole.length), steady.variance
    effective = variance / precision.stderr / precision.stderr
    far_above = precision.spectrum is not None and effective > TUNING.far_above_n * n
    if once := copies.without_repeats(steady.batching, steady.assumptions.independent, far_above):
        distinct = round(sum(run.length for run in once))
        stderr, df = math.sqrt(variance / distinct), distinct - 1.0
        if (batching := Batching(once)).totals.squares > 0:
            own = _precision_of_mean(batching, steady)
            stderr, df = (own.stderr, own.df) if own.stderr > stderr else (stderr, df)
        return replace(precision, stderr=stderr, df=max(df, 1.0)), Repeats(n, distinct)
    is_cyclic = steady.cycle is not None and steady.cycle.share > TUNING.cause_share
    if far_above and not is_cyclic and _offsetting(precision, n) < TUNING.cause_bar:
        independent = replace(precision, stderr=math.sqrt(variance / n), df=n - 1.0)
        return independent, UnexplainedPrecision(effective, n)
    return precision, None


def steady_state(observed: Observed, assumptions: Assumptions) -> SteadyState:
    # 1. Runs that repeat another are set aside.
    observed = observed._replace(profiles=alike_in_sketches(observed.profiles, observed.recipe))
    runs = [profile.cells for profile in observed.profiles]
    n, copied = (
        round(sum(run.length for run in runs)),
        {} if observed.resolution else copies.copied_runs(runs),
    )
    distinct = [profile for i, profile in enumerate(observed.profiles) if i not in copied]
    distinct_runs = [profile.cells for profile in distinct]

    # 2. One warm-up is cut from all, unless they are no traces.
    given, is_summary = observed.recipe.known_cut, assumptions.clustered or observed.resolution
    derived = None if is_summary else not_a_trace(distinct_runs, assumptions.independent)
    found = warmup.find_cut(distinct_runs) if given is None and derived is None else None
    cut = round(given or 0) if found is None else _placed_cut(distinct, observed.recipe, found.position)
    kept = [run[:0] if i in copied else run.after(cut) for i, run in enumerate(runs)]
    whole = _total_of(kept, observed, n, cut)
    variance = whole.variance(observed.weighting is not None)
    batching = Batching(kept, assumptions.clustered, is_unweighted=observed.weighting is None)
    steady = SteadyState(observed, assumptions, n, copied, found, cut, kept, whole, batching, variance)
    steady.derived = derived
    if not variance:
        return steady

    # 3. The error of the mean of the rest.
    precision = allowing_for_spikes(_precision_of_mean(steady.batching, steady), steady.batching)
    steady.cycle = _cycle(steady.batching, precision)
    steady.precision, steady.dependence = _allowing_for_dependence(steady, precision)

    # 4. What an automatic cut may have left of the warm-up.
    if found is not None:
        steady.bias = fading.allowance(distinct_runs, cut, whole, steady.precision)
    return steady
