"""What `select_best` found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from ..arguments.types import FrameLibrary
from ..display.layout import as_text
from ..display.markup import Good, Name, Sheet, in_notebook
from ..results.estimate import Caveat
from ..results.frames import frame_of


@dataclass(frozen=True, repr=False)
class Choice:
    """The best of several designs, or those that may still be.

    Attributes
    ----------
    best : str or None
        The design that was chosen. None if the budget ended first.
    contenders : tuple of str
        The designs that remain, the most promising first.
    runs : mapping
        How many runs each design took.
    means : mapping
        Each design's mean over those runs. Stopping biases them, so `simulate` the winner for an interval.
    guarantee : str
        What may be claimed, in words.
    warnings : tuple of Caveat
        Why that may not hold, or why nothing was chosen. Without any, it is `reliable`.
    seed : int
        It repeats the selection.

    Examples
    --------
    >>> designs = {"slow": lambda rng: rng.exponential(2), "fast": lambda rng: rng.exponential(1)}
    >>> choice = fs.select_best(designs, best="lowest", indifference=0.5, seed=1)
    >>> choice.contenders, choice.reliable
    (('fast',), True)
    """

    best: Any
    contenders: tuple[Any, ...]
    runs: Mapping[Any, int]
    means: Mapping[Any, float]
    guarantee: str
    warnings: tuple[Caveat, ...]
    seed: int

    @property
    def reliable(self) -> bool:
        return not self.warnings

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "design": str(name),
                "mean": self.means[name],
                "runs": runs,
                "contender": name in self.contenders,
            }
            for name, runs in self.runs.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Plain types for strict JSON."""
        return {
            "best": None if self.best is None else str(self.best),
            "designs": self._rows(),
            "guarantee": self.guarantee,
            "reliable": self.reliable,
            "warnings": [asdict(warning) for warning in self.warnings],
            "seed": self.seed,
        }

    def to_frame(self, library: FrameLibrary = "polars") -> Any:
        """A row for each design, as a frame of "polars" or of "pandas"."""
        return frame_of(self._rows(), library)

    def _repr_html_(self) -> str:
        return in_notebook(choice_sheet(self), choice_remarks(self))

    def __repr__(self) -> str:
        return as_text([choice_sheet(self)], choice_remarks(self))


def choice_sheet(choice: Choice) -> Sheet:
    staying = "remains" if choice.best is None else Good("best")
    rows = [
        [
            Name(str(name)),
            f"{choice.means[name]:.5g}",
            f"{runs:,}",
            staying if name in choice.contenders else "out",
        ]
        for name, runs in choice.runs.items()
    ]
    return Sheet(["design", ">mean", ">runs", "result"], rows)


def choice_remarks(choice: Choice) -> list[str]:
    spent = f"{sum(choice.runs.values()):,} runs in all, with the seed {choice.seed}."
    return [choice.guarantee, *map(str, choice.warnings), spent]
