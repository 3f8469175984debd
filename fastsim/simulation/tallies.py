"""What is kept of one metric, and the analysis of it."""

import functools
import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments.spelling import option
from ..inputs.chunks import TIMES, Chunk, Rows, Suspect, for_kernel, too_large
from ..inputs.sources import Piece, as_array
from ..models.protocol import Series
from ..storage.records import storable
from ..summaries.cycles import Cycles
from ..summaries.profile import Profile, Recipe

BY_CONTROLS = "control_variates"
ByMetric = tuple[tuple[str, tuple[float, ...]], ...]  # levels that apply to single metrics


def way_to_omit() -> str:
    return (
        f"If it has nothing to report at times, give {option('nan_policy', 'omit')} to skip and count those."
    )


def stands_for(name: str, metric: str) -> bool:
    """An array's name stands for each of its elements."""
    return metric == name or metric.startswith(f"{name}[")


def metrics_named(names: Iterable[str], known: Collection[str]) -> list[str]:
    found = ([name] if name in known else [own for own in known if stands_for(name, own)] for name in names)
    return list(dict.fromkeys(itertools.chain.from_iterable(found)))


@storable("Settings")
@dataclass(frozen=True)
class Settings:
    """All that fixes a simulation's results, besides its model and its length."""

    seed: int
    metrics: tuple[str, ...] | None  # None for all
    quantiles: tuple[float, ...]
    thresholds: tuple[float, ...]
    warmup: int | None  # None to find it
    confidence: float
    method: str
    nan_policy: str = "raise"
    quantiles_of: ByMetric = ()
    thresholds_of: ByMetric = ()
    shortfalls: tuple[float, ...] = ()
    shortfalls_of: ByMetric = ()

    def of(self, metric: str) -> "Settings":
        """As they apply to one metric."""
        if not (self.quantiles_of or self.thresholds_of or self.shortfalls_of):
            return self

        def own(given: ByMetric) -> tuple[float, ...]:
            return tuple(dict.fromkeys(x for name, some in given if stands_for(name, metric) for x in some))

        return replace(
            self,
            quantiles=self.quantiles + own(self.quantiles_of),
            thresholds=self.thresholds + own(self.thresholds_of),
            shortfalls=self.shortfalls + own(self.shortfalls_of),
        )

    @property
    def omits(self) -> bool:
        return self.nan_policy == "omit"

    @functools.cached_property
    def recipe(self) -> Recipe:
        sketch = bool(self.quantiles or self.shortfalls)
        return Recipe(float(self.warmup or 0), self.warmup is None, self.thresholds, sketch)


def checked_series(name: str, found: Any) -> Series:
    """What a model gave for a metric, as flat arrays of matching lengths."""
    given = found if isinstance(found, Series) else Series(found)
    parts = zip(given._fields, given, strict=True)
    series = Series(
        *(
            None if x is None and part != "values" else as_array(x, f'The {part} of "{name}"')
            for part, x in parts
        )
    )
    for part, array, extra in (("times", series.times, 1), ("markers", series.markers, 0)):
        if array is not None and len(array) != len(series.values) + extra:
            counts = f"{len(series.values) + extra:,} {part}, not {len(array):,}"
            raise ValueError(f'"{name}" has {len(series.values):,} values, so it needs {counts}.')
    return series


@storable("Tally")
@dataclass(frozen=True)
class Tally:
    profile: Profile
    cycles: Cycles | None
    timed: bool
    outcomes: bool  # whether the values are truth values

    @classmethod
    def of(cls, name: str, series: Series, start: int, settings: Settings, reach: int) -> "Tally":
        outcomes = series.values.dtype.kind == "b"
        values = for_kernel(
            series.values.astype(np.float32) if outcomes else series.values, allow_float32=True
        )
        chunk = Chunk(values, None if series.times is None else for_kernel(series.times), None, start)
        try:
            profile, cycles = Profile.of(chunk, settings.recipe, reach), None
            if settings.method == "regenerative":
                if series.markers is None:
                    raise ValueError(
                        f'{option("method", "regenerative")} needs markers, but "{name}" has none. See '
                        "Series."
                    )
                keys = for_kernel(
                    series.markers.astype(bool, copy=False).astype(values.dtype), allow_float32=True
                )
                cycles = Cycles.of_trace(chunk, keys, 1.0)
        except Suspect:
            for part, array in (("value", values), (TIMES, chunk.times)):
                if array is not None:
                    place = functools.partial(_place, name, start)
                    Rows({part: Piece(array, place=place)}, start).check(
                        -math.inf, f"Fix the model. {way_to_omit()}"
                    )
            raise too_large() from None
        return cls(profile, cycles, series.times is not None, outcomes)

    @classmethod
    def join(cls, parts: Sequence["Tally"], settings: Settings, reach: int = 0) -> "Tally":
        if len({part.timed for part in parts}) > 1:
            raise ValueError("A metric must come with times from every call of advance, or from none.")
        cycles = [part.cycles for part in parts if part.cycles]
        return cls(
            Profile.join([part.profile for part in parts], settings.recipe, reach),
            functools.reduce(Cycles.then, cycles) if cycles else None,
            parts[0].timed,
            all(part.outcomes for part in parts),
        )


def _place(name: str, start: int, row: int) -> str:
    return f'observation {start + row:,} of "{name}"'
