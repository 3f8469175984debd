"""Which way is better for each series, and how much of a change matters."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from ..results.table import SeriesInfo
from ..tables.names import is_merit, plain
from ..tables.table import fits

Setting = TypeVar("Setting")


def _last_for(name: str, info: SeriesInfo, settings: Sequence[tuple[str, Setting]]) -> Setting | None:
    names = (name, info.column or name)
    return next(
        (value for pattern, value in reversed(settings) if any(fits(pattern, n) for n in names)), None
    )


def _reads_as_merit(name: str, info: SeriesInfo) -> bool:
    """The label of a group counts only where its column is a mere "value"."""
    is_labelled = info.column is not None and plain(info.column).endswith(("value", "val"))
    text = " ".join(label for _, label in info.group) if is_labelled else info.column or name
    return is_merit(info.unit or text)


class Preferences(NamedTuple):
    margin: float = 0.0
    higher_is_better: bool = False  # for series whose file does not say
    margins: Sequence[tuple[str, float]] = ()  # by pattern; the last that matches counts
    directions: Sequence[tuple[str, bool]] = ()  # likewise, whether higher is better

    def margin_for(self, name: str, info: SeriesInfo) -> float:
        own = _last_for(name, info, self.margins)
        return self.margin if own is None else own

    def prefers_higher(self, name: str, info: SeriesInfo) -> bool:
        if (given := _last_for(name, info, self.directions)) is not None:
            return given
        if info.higher_is_better is not None:
            return info.higher_is_better
        return (self.higher_is_better and not info.unit) or _reads_as_merit(name, info)

    def check_patterns(self, series: Iterable[tuple[str, SeriesInfo]]) -> None:
        """A misspelled pattern must not leave a gate open."""
        names = [own for name, info in series for own in (name, info.column or name)]
        for pattern, _ in (*self.margins, *self.directions):
            if not any(fits(pattern, name) for name in names):
                raise ValueError(f'No series matches "{pattern}". A * in it stands for any text.')
