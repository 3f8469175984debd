"""Reading a pipe or a growing file for as long as its series are not precise."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..accumulators.monitor import LOOK_AGAIN
from ..arguments.checks import Target
from ..arguments.spelling import option
from ..inference.stopping import marked_if_short, unmet_estimates
from ..inference.tuning import TUNING
from ..passes.live import Live
from ..passes.plan import AnalysisOptions
from ..passes.series import Analysed, given_up
from ..results.analysis import Analysis
from ..tables.matching import Chosen, SeriesLocation
from ..tables.split import SplitTable

SHOW_SECONDS, SHOWING_SHARE = 0.5, 0.2  # between two displays, unless they would take more of the time
HOPELESS_AFTER = 1000  # observations of a constant, or of something that is no trace


class LiveGoal(NamedTuple):
    """When to stop, and whom to tell meanwhile."""

    precision: Target | None
    statistic: str | None
    show: Callable[[Mapping[str, Analysis]], None] | None
    tell: Callable[[str], None]

    def marked(self, analysed: Analysed) -> Analysed:
        if self.precision is None or not isinstance(analysed, Analysis):
            return analysed
        return marked_if_short(analysed, self.precision, self.statistic, is_input=True)


def _is_precise(name: str, analysed: Analysed, watch: LiveGoal) -> bool:
    assert watch.precision is not None
    if not isinstance(analysed, Analysis) or analysed.kept < TUNING.fewest_to_stop:
        return False
    if analysed.n > HOPELESS_AFTER and {"constant", "not_a_trace"} & {w.code for w in analysed.mean.warnings}:
        watch.tell(
            f'"{name}" is constant or no trace, so it may never be precise. Choose others with '
            f"{option('columns')}, or stop with Ctrl-C."
        )
    return not unmet_estimates(analysed, watch.precision, watch.statistic)


def read_live(
    chosen: Sequence[Chosen],
    options: AnalysisOptions,
    watch: LiveGoal,
    locate: Callable[[], Mapping[str, SeriesLocation]],
) -> Live:
    """Precision is looked at whenever the observations have grown as a Monitor's must."""
    table = chosen[0].table
    assert isinstance(table, SplitTable)
    if options.rereads or options.warmup_time is not None or options.executor is not None:
        raise ValueError(
            "A pipe or a file that is read live is seen only once, so it takes no report, textbook method, "
            f"scheduler or {option('warmup_time')}. Save it to a file, and analyse that."
        )
    live, look_at, show_at = Live(table, options), 1, 0.0
    for count in live.reading():
        if watch.precision is not None and count >= look_at:
            look_at = int(count * LOOK_AGAIN)
            sound = [
                (name, own)
                for name, own in locate().items()
                if not (live.has_failed(name) or given_up(table, name))
            ]
            if all(_is_precise(name, live.analysis(own, options), watch) for name, own in sound):
                break
        if watch.show is not None and (began := time.monotonic()) >= show_at:
            found = {name: live.analysis(own, options) for name, own in locate().items()}
            watch.show({name: own for name, own in found.items() if isinstance(own, Analysis)})
            show_at = began + max(SHOW_SECONDS, (time.monotonic() - began) / SHOWING_SHARE)
    return live
