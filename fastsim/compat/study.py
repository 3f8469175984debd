"""What an Analysis of an earlier release pickled for its plots, as today's Study."""

from collections.abc import Sequence
from typing import Any

from ..inputs.assumptions import NO_ASSUMPTIONS
from ..summaries.kept import Detail, PackedCells, Study


class PickledFields:
    """Takes the fields of an object that is only looked into, or not needed at all."""


class FirstStudy(Study):
    """It held the whole state of the inference."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        steady = state["steady"]
        packed = [PackedCells.of(profile.cells, steady.timed) for profile in steady.profiles]
        vars(self).update(vars(Study(packed, steady.cut, steady.timed)))


def second_study(
    packed: Sequence[PackedCells],
    cut: int,
    weighted: bool,
    details: Sequence[Detail],
    by_weights: bool,
    independent: bool,
    *later_fields: Any,
) -> Study:
    """It had one flag in place of the assumptions."""
    assumptions = NO_ASSUMPTIONS.given(independent=independent)
    return Study(packed, cut, weighted, assumptions, details, by_weights, *later_fields)
