"""What an Analysis of the first release pickled for its plots, as today's Study."""

from typing import Any

from ..summaries.study import Study


class PickledFields:
    """Takes the fields of an object that is only looked into, or not needed at all."""


class FirstStudy(Study):
    """It held the whole state of the inference."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        steady = state["steady"]
        runs = [profile.cells for profile in steady.profiles]
        vars(self).update(vars(Study.of(runs, steady.cut, steady.timed)))
