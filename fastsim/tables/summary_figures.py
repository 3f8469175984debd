"""Rows at one end of a table whose figures are the total, the mean or the spread of the others."""

import math

import numpy as np

from fastsim_kernels.jit import Floats

from ..inputs.sources import Array

MOST_SUMMARIES = 6  # rows at one end
FEWEST_SUMMED = 3  # rows
BY_CHANCE = 1e-4  # that an ordinary row fits a statistic as well as a summary must
ODD_CHANCE = 0.01  # that an ordinary value is far off, has more digits than any other, or is a lone blank
FAR_OFF = 5.0  # standard deviations
MOST_DECIMALS = 12


def _last_digit(values: Floats) -> float:
    """The unit of the last decimal that any of them has, or 0 if they are not rounded."""
    scaled = values[:100, np.newaxis] * 10.0 ** np.arange(MOST_DECIMALS)
    are_whole = (np.abs(scaled - scaled.round()) <= 1e-14 * np.abs(scaled)).all(axis=0)
    return 10.0 ** -int(are_whole.argmax()) if are_whole.any() else 0.0


def _half_width(std: float, count: int) -> float:
    from scipy import special

    return float(special.stdtrit(count - 1, 0.975)) * std / math.sqrt(count)


def _chances_of_fits(value: float, others: Floats) -> dict[str, float]:
    """For each statistic of the `others` that the value is near: the chance that one like them would be."""
    count, mean, std = len(others), float(others.mean()), float(others.std(ddof=1))
    digit, own_digit = _last_digit(others), _last_digit(np.array([value]))
    noise = digit / math.sqrt(count) if digit < 1 else 0.0  # the summary was made before they were rounded
    statistics = [
        ("level", mean * count, noise * count),  # a footer may sum some columns and average others
        ("level", mean, noise),
        ("std", std, noise),
        ("std", std * math.sqrt(1 - 1 / count), noise),
        ("variance", std * std, 2 * std * noise),
        ("stderr", std / math.sqrt(count), noise),
        ("half-width", _half_width(std, count), noise),
    ]
    # These are values of the table themselves, so they prove nothing.
    own_values = {"min": others.min(), "max": others.max()}
    if abs(np.count_nonzero(others < value) - count / 2) <= np.count_nonzero(others == value) + 1:
        own_values["median"] = np.median(others)  # which is slow to find
    chances = {kind: 1.0 for kind, own in own_values.items() if math.isclose(value, own)}
    is_odd = own_digit < digit or abs(value - mean) > FAR_OFF * std
    for kind, statistic, error in statistics:
        if abs(value - statistic) <= (tolerance := min(digit, own_digit) / 2 + error + 1e-9 * abs(value)):
            chances[kind] = min(tolerance / std, 1.0) * (ODD_CHANCE if is_odd else 1.0)
    return chances


def _chance_of_row(row: Floats, body: Floats) -> float | None:
    """None unless most of its figures fit one statistic. Constant columns fit any, and do not count."""
    columns, of_blanks = [], 1.0
    for value, column in zip(row.tolist(), body.T, strict=True):
        others = column[np.isfinite(column)]
        if len(others) < FEWEST_SUMMED or others.min() == others.max():
            continue
        if math.isfinite(value):
            columns.append(_chances_of_fits(value, others))
        elif len(others) == len(column):
            of_blanks = ODD_CHANCE
    by_kind = ([own[kind] for own in columns if kind in own] for kind in set().union(*columns))
    chances = [
        math.prod(fits) * math.comb(len(columns), len(fits))
        for fits in by_kind
        if len(fits) >= len(columns) / 2
    ]
    return of_blanks * min(chances) if chances else None


def _may_hold_summary(inward: Floats) -> list[bool]:
    """A quick look, which spares most tables the rest: for each count of rows, is any near a statistic?"""
    most, columns = min(MOST_SUMMARIES, len(inward) - FEWEST_SUMMED), np.ascontiguousarray(inward.T)
    if most < 1:
        return []
    present = np.isfinite(columns)
    filled = np.where(present, columns, 0.0)
    centres = filled[:, most:].sum(axis=1) / np.maximum(present[:, most:].sum(axis=1), 1)
    offsets = (filled - centres[:, np.newaxis]) * present

    def sums_of_bodies(terms: Array) -> Floats:
        """With a row for each count of rows that are left out. What all these bodies share is summed once."""
        shared = terms[:, most:].sum(axis=1)
        return np.array([shared + terms[:, count:most].sum(axis=1) for count in range(1, most + 1)])

    sizes, first, second = map(sums_of_bodies, (present, offsets, offsets * offsets))
    means, stds = centres + first / sizes, np.sqrt((second - first * first / sizes) / (sizes - 1))
    found = []
    for count, (size, mean, std) in enumerate(zip(sizes, means, stds, strict=True), 1):
        block = inward[:count]
        near_mean = np.abs(block - mean) < 0.02 * std
        near_total = np.abs(block - mean * size) <= 0.01 * np.abs(mean * size)
        near_std = np.abs(block - std) <= (0.5 / size + 0.01) * std
        found.append(bool(np.any((near_mean | near_total | near_std) & (std > 0))))
    return found


def _are_summaries(rows: Floats, body: Floats) -> bool:
    chances = []
    for row in rows:
        if (chance := _chance_of_row(row, body)) is None:
            return False
        chances.append(chance)
    return min(filter(None, chances), default=0.0) < BY_CHANCE


def summing_rows(inward: Floats) -> int:
    """How many rows at one end are summaries. They are given from that end `inward`, with NaN for a blank."""
    with np.errstate(all="ignore"):
        for count, is_likely in reversed(list(enumerate(_may_hold_summary(inward), 1))):
            if is_likely and _are_summaries(inward[:count], inward[count:]):
                return count
    return 0
