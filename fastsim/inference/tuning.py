"""Every tuned constant of the default method. docs/method.md has the formulas that they stand in.

They were chosen on the development processes of benchmarks/processes.py and benchmarks/shapes.py, for the
fewest silent misses at a given width. benchmarks/ablation.py measures what each rule buys.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    # The cut. Distances are in standard errors of the mean of an opening part of the run.
    fewest_to_cut: int = 10  # observations; in fewer, nothing can be told from the steady state
    cut_bar: float = 3.5  # marks a short opening as warm-up
    cut_bar_per_share: float = 8.0  # a long one needs more, since it may be a slow wander
    follow_bar: float = 2.5  # enough for the tail of a transient that was found already
    blatant_bar: float = 25.0  # enough even where the opening begins at the steady level
    early_part: float = 8.0  # the first 1 / this of an opening must be half as far off as all of it
    to_crossing: float = 2.0  # a cut goes on to where the steady level is crossed, by this factor at most
    margin_after_decay: float = 1.3  # a transient that fades goes on after it is lost in the noise
    decay_ratio: float = 1.4  # it fades if it begins this many times as far off as it ends
    overshooting_runs: float = 0.1  # the share of runs whose own cuts may lie beyond the common one
    cut_allows_for_cycle: bool = True

    step_evenness: float = (
        0.2  # a cut part is level if its first and last thirds differ by less of its offset
    )
    fewest_before_step: int = 10  # observations

    # Series that are no trace.
    fewest_moves: int = 15  # all in one direction
    settled_rise: float = 0.02  # with less of its rise in its second half, it is a warm-up without noise
    sorted_ends: float = 2.0  # sorted values rise so many times faster in an outer tenth than in most
    fewest_averaged: int = 64  # observations of a running mean
    settled_ending: float = 0.3  # whose last four cells lie within so many of its standard deviations

    # A visit to another state, which the cut would hide.
    visit_height: float = 2.5  # standard deviations
    fewest_visited: int = 5  # batches
    visit_lead_in: float = 0.7  # the share of what precedes it that must be at the steady level

    # What a fading warm-up leaves after the cut. Biases are in standard errors of the mean.
    allowance: float = 2.0  # times the estimated bias, which is about as uncertain as it is large
    lasting_bias: float = 5.0  # a larger allowance is also a warning
    look_back: float = 32.0  # the fit begins at 1 / this of the cut, where a faster start has died away
    # The priors of a step at the cut, an earlier end, an exponential decay and a power law.
    shape_priors: tuple[float, float, float, float] = (0.75, 0.1, 0.09, 0.06)
    shape_margin: float = 1.0  # standard deviations of the bias among those shapes
    slow_decay_prior: float = 0.25  # that a slower decay follows
    slow_decay_bias: float = 1.5  # the scale of its half-normal prior
    faint_decay_bar: float = 1.8  # without a cut, the start must stand out by so many standard errors
    ignored_of_shapes: float = 1.0  # these much the interval's own margin covers
    ignored_of_slow_decay: float = 0.35

    # The family of spectra.
    flat_prior: float = 0.6
    # By the exponent of a bump: 1/2 is a mixture of decays as in a queue, 1 a single one, and 2 is smooth.
    bump_priors: tuple[float, float, float] = (0.6, 0.35, 0.05)
    long_memory_prior: float = 0.2
    long_memory_chance: float = 0.8  # the posterior probability from which it is a warning
    octave_reward: float = 4.0  # the factor that a power law gains for each higher octave that it predicts
    octave_weight: float = 1024.0  # the most degrees of freedom of an octave, since no real law is exact
    # That runs differ by more than their own noise. At 0.7, two runs that do differ covered 94% and not 87%,
    # but all pairs got intervals about 40% wider.
    run_effect_prior: float = 0.4

    # Cycles, and spectra that rise with frequency. The bars are log likelihood ratios.
    line_bar: float = 6.5  # with the next, under 1% of white series are said to have either
    rise_bar: float = 7.5
    further_rise_bar: float = 2.0
    fewest_cosines: int = 6
    plain_rise: float = 1.5  # the power at all frequencies over that in the band, from which it is levelled
    # A faster cycle is looked for where the power at all frequencies is this share of that at 0. Stronger
    # correlation would hide it anyway.
    hidden_cycle_power: float = 0.4
    hidden_cycle_power_of_runs: float = 1.3

    # Skew.
    skew_windows: float = 32.0  # the skew of the mean is judged from windows of 1 / this of the data
    fewest_skew_windows: float = 8.0  # in each of many runs
    skew_gain: float = 1.5  # a sample's skewness falls short of the true one, most of all in runs that miss
    skew_widening: float = 1.5  # two-sided coverage falls with the square of the skew

    # Spikes.
    clipped_share: float = 0.05  # of the batches, at each end
    beneath_spikes: float = 0.25  # what that leaves is judged alone if it has less of the batches' variance
    hidden_shortfall: float = 8.0  # it is a warning if the run would have to be so many times longer for it
    hidden_share: float = 0.1  # and it has this share of the mean's variance

    # Enough data.
    fewest_effective: float = 40.0  # that a symmetric series needs
    per_squared_skew: float = 32.0  # the further need of a skewed one, after Cochran's rule
    most_skew: float = 2.5  # more comes from single outliers, which the skewed interval allows for
    flat_until: int = 32  # a run is long enough if its spectrum has not halved by this cosine
    slow_chance: float = 0.4  # the posterior probability that it has, which 1 to 2% of white series pass
    ample_effective: float = 1000.0  # with so many, such a run is not short, but has a slow variation
    fewest_behind_mean: float = 4.0  # values that make up a mean; 1% of lognormal runs of 1,000 have fewer
    fewest_in_tail: float = 10.0  # the usual least count for a normal approximation to a binomial
    fewest_unclustered: float = 5.0  # enough where the values in the tail come singly
    fewest_processes: int = 10  # hyperfine's least by default
    many_processes: int = 100  # from here on, they are judged as any trace is
    process_drift_bar: float = 2.0  # standard errors of the correlation of neighbours

    # Drift, in standard errors of what the fit leaves. The bars are far above the normal quantiles, because
    # the best of all change points is taken, and because a queue's last excursion looks like a shift.
    shift_bar: float = 7.0
    trend_bar: float = 5.0
    trend_bar_after_cut: float = 2.5  # a trend passes for a long warm-up, whose cut leaves less of it to see
    long_cut: float = 0.15  # of the run
    shortest_shift: float = 0.01  # of the run; anything briefer is a burst
    shortest_amid_cycles: float = 0.1  # an unfinished period would pass for anything briefer
    wander_fall: float = 5.0  # a spectrum that falls this much by the next cosine is like a random walk's
    wander_cosine: int = 12

    # Heavy tails, by the shape of a generalised Pareto fit. From 1/2 on, the variance is infinite.
    heavy_shape: float = 0.5  # of the extremes
    heavy_share: float = 0.015  # of all squared deviation; where the largest value has less, it is harmless
    shape_agreement: float = 0.4  # a power law has one shape at every depth, and spikes on noise have not
    deepest_shape: float = 0.2  # that the few largest must still have
    replication_shape: float = 0.7  # of the top fifth of replications; the bar of Pareto-smoothed sampling
    excursion_shape: float = 0.25  # of the batch means; a run that misses has not yet seen the true shape
    excursion_skew: float = 4.7  # of the batch means; a queue with light tails stays below
    leap_weight: float = 3.0  # so many times the skewness of their steps is added to that
    excursion_inflation: float = 4.0  # below this, large values do not come in excursions

    # Several runs.
    rhat_limit: float = 1.1
    rhat_strict: float = 1.01  # the usual limit for long chains; it counts if their means differ too
    differ_level: float = 0.98  # of the F test between the runs' means
    many_runs: int = 8
    long_run: float = 20.0  # effective observations, from which a run's own noise is known well enough
    course_level: float = 0.9995  # of each test for a course that many runs share
    frozen_length: int = 20  # observations without a change
    frozen_share: float = 0.1  # of the run
    frozen_ratio: float = 4.0  # times the longest such spell in most other runs
    odd_ratio: float = 1.5  # of a run's standard deviation to the others'
    odd_bar: float = 4.5  # standard errors of that

    # Dependence that no spectrum shows.
    fewest_checked: int = 30  # replications; in fewer, neither their order nor their skew says much
    neighbour_bar: float = 4.5  # standard errors; normal values pass it 3 times in a million
    copy_bar: float = 12.0  # minus the log of the chance that values agree so far by accident
    copy_tolerance: float = 0.01  # of the step between batches, within which two runs have merged
    even_counts_chance: float = 0.002  # that every value occurs a multiple of some number of times
    far_above_n: float = 3.0  # an effective n of so many times n needs a cause
    cause_bar: float = 15.0  # the log likelihood ratio for values that offset each other
    cause_share: float = 0.2  # of the variance, from which a cycle is a cause
    # Kish's effective number of batches under given weights: this many will do, or this share of them.
    enough_weights: float = 200.0
    enough_weight_share: float = 0.25

    # The expected shortfall.
    fewest_in_shortfall: float = 5.0  # like excesses that would give the same relative error

    # Stalls of a load test.
    stall_latency: float = 5.0  # times the mean; a log with nothing slower is not searched
    stall_bar: float = 4.0  # standard errors of a Poisson count, by which events must be missing
    omitted_share: float = 0.01  # of the requests, from which p99 is wrong; or a tenth of their summed time

    # Histories. benchmarks/score_history.py shows what these give.
    history_correlation: float = 0.65  # the most that noise is taken to have; a step would pass for more
    history_lost_runs: float = (
        5.0  # from the deviance's factor, for the fitted level, variance and correlation
    )
    history_streak: float = 0.5  # times exp(-bar / 2), the chance of a streak from which it is no level
    history_knot: float = 8.0  # the deviance that a step or a knot costs, when a ramp competes with steps
    history_recent: int = 100  # runs, whose spread judges the latest
    history_fewest_recent: int = 20  # a shorter level borrows the spread of the one before
    history_odd: float = 4.0  # robust standard deviations, from which a run is an outlier

    # Stopping. A calm spell ends a run, so with less a queue covered 91 to 93%, and its p99 83 to 87%.
    effective_to_stop: float = 400.0
    in_tail_to_stop: float = 20.0  # of those, beyond each quantile or threshold
    fewest_to_stop: int = 100  # observations


TUNING = Tuning()
