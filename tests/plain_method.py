"""The default cut and the interval for the mean of one run, from the formulas of docs/method.md.

It works on the raw values, shares no code or constant with the product, and makes no attempt at speed.
"""

import itertools

import numpy as np
from scipy import fft, special, stats

# Batches


def batch_size(n):
    return 2 ** max(int(np.ceil(np.log2(n / 2048))), 0)


def grid(n):
    """The places where a cut may lie: steps of 1 up to 256, of 2 up to 512, and so on up to a batch."""
    edges = [0]
    while edges[-1] < n:
        step = 2 ** int(np.log2(max(edges[-1] / 128, 1)))
        edges.append(min(edges[-1] + min(step, batch_size(n)), n))
    return np.array(edges)


def batches(x, start, stop):
    """Their sizes and their means."""
    size = batch_size(len(x))
    edges = [start, *range((start // size + 1) * size, stop, size), stop]
    return np.diff(edges), np.array([x[a:b].mean() for a, b in itertools.pairwise(edges)])


def batch_errors(x, start, stop):
    """What each batch adds to the error of the mean of x[start:stop]."""
    sizes, means = batches(x, start, stop)
    return sizes * (means - x[start:stop].mean()) / (stop - start)


def cosine_powers(errors, count):
    return fft.dct(errors)[1 : count + 1] ** 2 / 2


# The variance of the mean

POWER_LAWS = np.linspace(0.2, 0.8, 7)


def short_memories(k):
    """Each spectrum at the cosines k, over the variance of the mean, and its prior."""
    heights = 2.0 ** np.array([*range(-1, 13), 14, 16, 20, 24, 30])
    shapes, priors = [], []
    for exponent, share in {0.5: 0.6, 1: 0.35, 2: 0.05}.items():
        for corner, height in itertools.product(2.0 ** np.arange(9), heights):
            shapes.append((1 + height / (1 + (k / corner) ** 2) ** exponent) / (1 + height))
            priors.append(share / np.sqrt(corner))
    return [np.ones(len(k)), *shapes], [0.6, *(0.4 * np.array(priors) / sum(priors))]


def octave_evidence(errors, g, level, cosines):
    """The log likelihood ratio for the power law g holding above the cosines too."""
    levels, dfs, size = [level], [cosines], 1
    while len(errors) // (2 * size) >= 100:
        pairs = len(errors) // (2 * size)
        sums = errors[: 2 * size * pairs].reshape(pairs, 2, size).sum(axis=2)
        levels.append(np.sum((sums[:, 0] - sums[:, 1]) ** 2) / ((2 - 2**g) * (size / len(errors)) ** g))
        dfs.append(min(pairs, 1024))
        size *= 2
    misfit = np.dot(dfs, np.log(np.average(levels, weights=dfs) / np.array(levels))) / 2
    return (len(levels) - 1) * np.log(4) - misfit


def fitted(powers, errors=None):
    """The standard error and its degrees of freedom. Long memory takes part if `errors` are given."""
    count = len(powers)
    k = np.arange(1.0, count + 1)
    shapes, priors = short_memories(k)
    log_weights = list(np.log(0.8 * np.array(priors)))
    for g in POWER_LAWS if errors is not None else ():
        shapes.append(special.gamma(2 + g) * np.cos(np.pi * g / 2) * (np.pi * k) ** -g)
        log_weights.append(np.log(0.2 / 7) + octave_evidence(errors, g, np.mean(powers / shapes[-1]), count))
    log_variances = np.log(np.mean(powers / np.array(shapes), axis=1))
    posterior = special.softmax(log_weights - (np.log(shapes).sum(axis=1) + count * log_variances) / 2)

    mean = posterior @ log_variances
    spread = posterior @ (log_variances - mean) ** 2 + 2 / count + 2 / count**2
    df = (1 + np.sqrt(1 + 2 * spread)) / spread
    return np.exp((mean + 1 / count - 1 / df) / 2), df


# Cycles and rises


def evidence_of_higher(lows, highs):
    ratio = np.mean(highs) / np.mean(lows)
    if ratio < 2:
        return 0.0
    both = np.concatenate((lows, highs))
    return (len(both) * np.log(np.mean(both) / np.mean(lows)) - len(highs) * np.log(ratio)) / 2


def lowest_line(powers):
    """The number of the cosine at which a cycle shows, or 0."""
    line, strongest = 0.0, 0.0
    for k in range(7, len(powers)):
        if line and k > 1.3 * line:
            break
        for reach in (1, k // 8 + 1):
            below = powers[k // 2 if k > 24 else 0 : k - 1 - reach]
            peak, above = powers[k - 1 - reach : k + reach], powers[k + reach : k * 8 // 5 + 2]
            if len(above) <= 2 or peak.mean() <= 3 * above.mean():
                continue
            evidence = evidence_of_higher(np.concatenate((below, above)), peak)
            if evidence > max(strongest, 6.5 + np.log(k)):
                line, strongest = np.average(k - reach + np.arange(len(peak)), weights=peak), evidence
    return line


def usable_powers(powers, overall):
    """Those below any line and any plain rise. `overall` is the mean power of all frequencies."""
    line = lowest_line(powers)
    band, bar = (int(0.7 * line), 2.0) if line else (len(powers), 7.5)
    while band > 6:
        evidence = [evidence_of_higher(powers[:k], powers[k:band]) for k in range(3, band - 1)]
        if max(evidence) <= bar:
            break
        band, bar = 3 + int(np.argmax(evidence)), 2.0
    powers = powers[: max(band, 6)]
    if line or len(powers) < 6 or overall <= 1.5 * powers.mean():
        return powers

    rises, squares = np.append(0, 2 ** np.arange(-2, 5, 0.5)), (np.arange(len(powers)) + 1.0) ** 2
    shapes = 1 + np.outer(rises, squares / squares[-1])
    fits = -(np.log(shapes).sum(axis=1) + len(powers) * np.log(np.mean(powers / shapes, axis=1))) / 2
    posterior = special.softmax(fits + np.log(np.where(rises == 0, 7, 1)))
    return powers / (1 + np.expm1(posterior @ np.log1p(rises)) * squares / squares[-1])


# The cut


def searched_cut(x, period):
    n = len(x)
    edges = grid(n)[grid(n) <= n / 2]
    half = edges[-1]
    offsets, variance = x - x[half:].mean(), x[half:].var()
    errors = batch_errors(x, half, n)
    level_variance = fitted(cosine_powers(errors, min(128, len(errors) - 1)))[0] ** 2
    long_run = max(level_variance * (n - half), variance)

    def opening(start, length):
        """The mean offset of at least `length` values from `start`, and how far it strays by chance."""
        m = edges[edges >= start + length][0] - start
        own = min(variance, max(long_run / m, variance * (period / (np.pi * m)) ** 2))
        return offsets[start : start + m].mean(), np.sqrt(own + level_variance)

    def is_transient(start, m):
        mean, stray = opening(start, m)
        distance, follows = abs(mean) / stray, m <= 2 * start
        if distance > 25 or (follows and distance > 3.5):
            return True
        is_off_early = opening(start, m / 8)[0] * np.sign(mean) >= abs(mean) / 2
        return is_off_early and distance > (2.5 if follows else 3.5 + 8 * m / n)

    cut, first, last = 0, 0.0, 0.0
    while lengths := [m for m in edges[edges > cut] - cut if is_transient(cut, m)]:
        m = max(lengths, key=lambda m: m * opening(cut, m)[0] ** 2)
        first, last = first or opening(cut, m / 8)[0], opening(cut, m)[0]
        cut, limit = cut + m, 2 * (cut + m)
        while cut < min(half, limit) and opening(cut, 1)[0] * last > 0:
            cut = edges[edges > cut][0]
    margin = 1.3 if abs(first) > 1.4 * abs(last) else 1
    return int(edges[edges >= min(np.floor(margin * cut), half)][0])


def searched_for_cycle(errors):
    """As many as have a count of five binary digits and then zeros."""
    factor = 2 ** max(int(np.log2(len(errors))) - 4, 0)
    return errors[: len(errors) // factor * factor]


def warmup(x):
    if len(x) < 10 or not (cut := searched_cut(x, 0.0)):
        return 0
    errors = batch_errors(x, 0, len(x))
    searched = searched_for_cycle(errors)
    line = lowest_line(cosine_powers(searched, min(1024, len(searched) - 1)))
    return searched_cut(x, 2 * len(x) / line * len(searched) / len(errors)) if line else cut


# What a fading warm-up leaves. Offsets and biases are in standard errors of the mean.


def blocks(x, cut, stderr):
    """Their edges, offsets, variances and shares of what is kept."""
    n = len(x)
    wanted = np.arange(17) * n / 16
    if cut:
        growing, change = cut * 2 ** np.arange(-5, np.log2(n / cut), 1 / 3), max(n / 4, cut)
        wanted = [*growing[growing < change], cut, *wanted[wanted > 1.01 * change]]
    places = grid(n)
    edges = np.unique([places[places >= place][0] for place in wanted])
    offsets = np.array([x[a:b].mean() - x[cut:].mean() for a, b in itertools.pairwise(edges)]) / stderr
    shares = np.diff(edges) / (n - cut)
    return np.maximum(edges, 0.5), offsets, 1 / shares, np.where(edges[:-1] >= cut, shares, 0)


def decay(edges, scale):
    """The mean of an exponential decay over each block."""
    return -np.diff(np.exp(-(edges - edges[0]) / scale)) * scale / np.diff(edges)


def regression(shape, offsets, variances):
    """The height of the shape beside a free level, and the precision of that height."""
    centred = shape - np.average(shape, weights=1 / variances)
    precision = np.sum(centred**2 / variances) + 1e-300
    return np.sum(centred * offsets / variances) / precision, precision


def continued_bias(cut, edges, offsets, variances, shares):
    middles, ends = np.sqrt(edges[:-1] * edges[1:]), cut * np.linspace(0.3, 1, 8)
    steps = [np.clip((end - edges[:-1]) / np.diff(edges), 0, 1) for end in ends]
    drains = [step * np.maximum(1 - middles / end, 0.01) for step, end in zip(steps, ends, strict=True)]
    families = {
        0.75: steps[-2:],
        0.1: steps + drains,
        0.09: [decay(edges, cut * 2**octave) for octave in np.arange(-4, 1.1, 0.25)],
        0.06: [
            (middles / cut + delay) ** -power for power in (0.5, 0.7, 1, 1.4, 2, 3) for delay in (0, 0.25)
        ],
    }
    log_weights, biases = [], []
    for prior, shapes in families.items():
        for shape in shapes:
            height, precision = regression(shape, offsets, variances)
            log_weights.append(np.log(prior / len(shapes)) + height**2 * precision / 2)
            biases.append(height * shape @ shares)
    posterior = special.softmax(log_weights)
    mean = posterior @ biases
    return mean + np.sqrt(posterior @ (biases - mean) ** 2) - 1


def slower_bias(edges, offsets, variances, shares):
    kept = shares > 0
    biases, likelihoods = 1.5 * np.linspace(0.05, 4, 40), []
    for scale in (0.05, 0.1, 0.2, 0.4):
        shape = decay(edges[np.argmax(kept) :], scale * edges[-1])
        height, precision = regression(shape / (shape @ shares[kept]), offsets[kept], variances[kept])
        likelihoods.append(np.exp(np.minimum(precision * biases * (height - biases / 2), 300)))
    chances = 0.25 * special.softmax(-((biases / 1.5) ** 2) / 2) * np.mean(likelihoods, axis=0)
    return chances @ biases / (chances.sum() + 0.75) - 0.35


def allowance(x, cut, stderr):
    edges, offsets, variances, shares = blocks(x, cut, stderr)
    if not cut:
        errors = batch_errors(x, 0, len(x))
        start = errors @ stats.zscore(np.exp(-5 * np.arange(len(errors)) / len(errors))) / stderr
        if len(errors) < 64 or abs(start) < 1.8:
            return 0.0
        side = np.sign(start)
        return side * np.clip(2 * slower_bias(edges, side * offsets, variances, shares), 0, 5)
    if np.sum(shares == 0) < 2 or np.sum(shares > 0) < 3:
        return 0.0
    side = np.sign(np.sum((offsets / variances)[shares == 0]))
    seen = edges, side * offsets, variances, shares
    return side * 2 * max(continued_bias(cut, *seen), slower_bias(*seen), 0)


# The interval


def skewness_of_mean(errors):
    size = max(round(len(errors) / 32), 1)
    sums = sum(np.roll(errors, lag) for lag in range(size))
    return (np.sum(sums**3) / size) / (np.sum(sums**2) / size) ** 1.5


def precision_has_cause(errors, low_powers, independent):
    """A cycle, or values that offset each other. `independent` is the variance of the mean without either."""
    searched = searched_for_cycle(errors)
    powers = cosine_powers(searched, min(1024, len(searched) - 1))
    line, overall = lowest_line(powers), errors @ errors
    near = powers[int(0.9 * line) - 2 : int(1.1 * line) + 2]
    if line and near.sum() > 0.2 * len(searched) * searched @ searched:
        return True
    ratio = min(low_powers.mean() / max(overall, independent), 1)
    neighbours = min(errors[1:] @ errors[:-1] / overall, 0)
    return max(len(low_powers) * (ratio - 1 - np.log(ratio)), len(errors) * neighbours**2) / 2 >= 15


def spectral_error(errors, kept):
    least = kept.var() / len(kept) ** 2
    powers = cosine_powers(errors, min(128, len(errors) - 1)) + least
    usable = usable_powers(powers, errors @ errors + least)
    return *fitted(usable, errors), powers[: len(usable)]


def beneath_spikes(x, cut, stderr, df):
    sizes, means = batches(x, cut, len(x))
    clipped = np.clip(means, *np.sort(means)[[len(means) // 20, -1 - len(means) // 20]])
    share = clipped.var() / means.var()
    if abs(stats.skew(batch_errors(x, cut, len(x)))) < 2.5 or not 0 < share < 0.25:
        return stderr, df
    errors = sizes / sizes.sum() * (clipped - np.average(clipped, weights=sizes))
    own, own_df, _ = spectral_error(errors, x[cut:])
    parts = np.array([(1 - share) * stderr**2, own**2])
    if parts.sum() <= stderr**2:
        return stderr, df
    return np.sqrt(parts.sum()), min(parts.sum() ** 2 / np.sum(parts**2 / [df, own_df]), df)


def interval(x, cut, confidence):
    errors, kept = batch_errors(x, cut, len(x)), x[cut:]
    stderr, df, low_powers = spectral_error(errors, kept)
    stderr, df = beneath_spikes(x, cut, stderr, df)
    is_precise = 3 * stderr**2 < stats.sem(kept) ** 2
    if is_precise and not precision_has_cause(errors, low_powers, kept.var() / len(kept)):
        stderr, df = stats.sem(kept), len(kept) - 1

    t, skew, bias = stats.t.ppf((1 + confidence) / 2, df), skewness_of_mean(errors), allowance(x, cut, stderr)
    bend, shift, unit = skew * t / 2, skew / 4, stderr * (1 + 1.5 * skew**2)
    low = kept.mean() - unit * max(t * (np.hypot(1, bend) - bend) - shift, 0) - stderr * max(bias, 0)
    high = kept.mean() + unit * max(t * (np.hypot(1, bend) + bend) + shift, 0) - stderr * min(bias, 0)
    return max(low, 0.0) if kept.min() >= 0 else low, high
