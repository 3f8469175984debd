"""Series that count failures or successes. Their start is no warm-up, and a success counts by its lack."""

import math
import re
from dataclasses import replace

from ..results.analysis import Analysis, study_of
from ..results.estimate import Estimate
from ..results.table import SeriesInfo
from ..tables.names import SUCCESS_WORD, plain

_FAILURE = re.compile(r"\b(errors?|fail\w*|timeouts?)\b")


def _words(name: str, info: SeriesInfo) -> str:
    """The name of a benchmark says what is timed, so a unit goes first."""
    return plain(info.unit or " ".join([info.column or name, *(label for _, label in info.group)]))


def _is_binary(analysis: Analysis) -> bool:
    """No other values from 0 to 1 vary as much about their mean."""
    share, count = analysis.mean.value, analysis.kept
    if not {analysis.min, analysis.max} <= {0, 1} or study_of(analysis).weighted:
        return False
    return math.isclose(analysis.std**2 * (count - 1) / count, share * (1 - share), rel_tol=1e-9)


def counts_failures(name: str, info: SeriesInfo, analysis: Analysis) -> bool:
    words = _words(name, info)
    return _is_binary(analysis) or bool(_FAILURE.search(words) or SUCCESS_WORD.search(words))


def full_success(name: str, info: SeriesInfo, analyses: tuple[Analysis, Analysis]) -> float | None:
    """For a series of which more is better: 1 if it is a share of successes, or 100 if that is in percent."""
    if not (all(map(_is_binary, analyses)) or SUCCESS_WORD.search(_words(name, info))):
        return None
    lowest, highest = min(each.min for each in analyses), max(each.max for each in analyses)
    return next((full for full in (1.0, 100.0) if lowest >= 0 and full / 2 < highest <= full), None)


def lack_of(successes: Estimate, full: float) -> Estimate:
    low, value, high = (1 - share / full for share in (successes.high, successes.value, successes.low))
    return replace(successes, value=value, low=low, high=high, stderr=successes.stderr / full)
