"""Signs that the rows of a table are not one run each, as warnings that name the option to give."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arguments.spelling import option
from ..results.estimate import Caveat
from .clocks import ClockTrack, Fall
from .findings import Findings, Group
from .row_sample import UNCLEAR
from .split import SplitTable
from .table import quoted

MOST_CANDIDATES = 30  # columns that are tried as the one that tells the rows apart


def _options_for(column: str) -> str:
    return (
        f'If "{column}" names replications, give {option("run_by", column)}; if scenarios, '
        f"{option('group_by', column)}."
    )


def _candidates(split: SplitTable, clock: str) -> list[str]:
    """Columns without a role that hold text, or few distinct numbers."""
    table, taken = split.table, {*split.roles.taken, clock}
    numeric = [name for name in table if name not in taken][:MOST_CANDIDATES]
    sample = table.sample(numeric).numbers if numeric else {}
    few = [name for name, piece in sample.items() if 2 * len(np.unique(piece.values)) <= len(piece)]
    return [*(name for name in table.text_columns if name not in taken), *few][:MOST_CANDIDATES]


def _frames(split: SplitTable, clock: str, candidates: Sequence[str]) -> Iterator[Any]:
    """The clock as "clock", and the labels under their place in the list, of the keys and then the
    candidates.
    """
    import polars as pl

    from .labels import labels_of

    table, raw = split.table, [*split.roles.keys, *candidates]
    blocks = table.blocks([clock], raw) if table.origin.can_reread else [table.sample([clock], raw)]
    for block in blocks:
        labels = {str(i): labels_of(block.raw[name]) for i, name in enumerate(raw)}
        yield pl.DataFrame(labels | {"clock": block.numbers[clock].values.astype(np.float64)})


def _separating_column(split: SplitTable, clock: str, fault: str) -> str | None:
    """The column with fewest labels that rids the clock of a `fault`: its "falls" or its "ties"."""
    import polars as pl

    keys = [pl.col(str(i)) for i in range(len(split.roles.keys))]

    def faults(frame: Any, labels: Sequence[Any]) -> float:
        steps = pl.col("clock").diff().over(labels) if labels else pl.col("clock").diff()
        amount = (steps == 0) if fault == "ties" else -steps.fill_nan(0).clip(upper_bound=0)
        return float(frame.select(amount.sum()).item())

    try:
        candidates, previous = _candidates(split, clock), None
        for frame in _frames(split, clock, candidates) if candidates else ():
            frame = frame if previous is None else pl.concat([previous, frame])
            previous = frame.tail(1)
            if not (before := faults(frame, keys)):
                continue
            counts = {}
            for i, name in enumerate(candidates, len(keys)):
                if faults(frame, [*keys, pl.col(str(i))]) <= (0 if fault == "ties" else before / 4):
                    counts[name] = frame[str(i)].n_unique()
            return min(
                (name for name in counts if 2 * counts[name] <= len(frame)),
                key=counts.__getitem__,
                default=None,
            )
    except ValueError:  # some column is damaged, or of another length
        return None
    return None


def way_to_separate(split: SplitTable, clock: str, track: ClockTrack | None) -> str:
    """The remedy for a clock that runs back. Without a `track`, nothing more is known of how."""
    if clock == "1" and len(split.table) == 2 and track and track.fall and track.starts_over(track.fall):
        return (
            "If several variables are stacked here, as JAGS writes them, put their index file beside "
            f"it. If a new run of one variable begins there, give {option('restarts', 'runs')}."
        )
    if clock in split.table and (column := _separating_column(split, clock, "falls")):
        return _options_for(column)
    new_run = f"If a new run begins there, give {option('restarts', 'runs')}."
    resumed = (
        f"If the run was resumed from an earlier point, {option('restarts', 'drop')} leaves out the "
        "rows that come again."
    )
    if track is None or track.fall is None:
        return f"{new_run} {resumed} Otherwise put the rows in time order."
    if not track.is_orderly:
        return f"Add a column that names each row's run, and give it as {option('run_by')}."
    return new_run if track.starts_over(track.fall) else resumed


def _restart(split: SplitTable, clock: str, track: ClockTrack, fall: Fall, joined: bool) -> Caveat:
    starts_over = track.starts_over(fall)
    what = (
        "starts again" if starts_over else "runs backwards" if fall.after < fall.before else "repeats itself"
    )
    cause = f"The clock {what} at {fall.place}: {fall.after:.15g} follows {fall.before:.15g}."
    if (
        joined
        and starts_over
        and split.findings.tracks
        and not any(own.falls for own in split.findings.tracks.values())
    ):
        remedy = f"If each file is a run of its own, leave out {option('concat', True)}."
    else:
        remedy = way_to_separate(split, clock, track)
    return Caveat(
        UNCLEAR,
        cause,
        f"{remedy} If the rows are one run all the same, give {option('restarts', 'ignore')}.",
    )


def _interleaved(split: SplitTable) -> Caveat | None:
    """An index that gives each of its values to the same number of rows, which some column tells apart."""
    for (clock, _, _), track in itertools.islice(split.findings.tracks.items(), len(split.roles.clocks)):
        rows_each = track.rows / max(track.rows - track.ties, 1)
        if rows_each >= 2 and rows_each % 1 == 0 and (column := _separating_column(split, clock, "ties")):
            cause = f'Each value of "{clock}" has {rows_each:.0f} rows, one for each "{column}".'
            return Caveat(
                UNCLEAR,
                cause,
                f"{_options_for(column)} If the rows are one run, give {option('restarts', 'ignore')}.",
            )
    return None


def unclear_rows(split: SplitTable, findings: Findings, joined: bool) -> dict[Group, Caveat]:
    """For each group that has one.

    `findings` may be those of several `joined` files, of which this is the first.
    """
    found: dict[Group, Caveat] = {}
    for (clock, group, _), track in findings.tracks.items():
        if group not in found and (fall := track.restart()):
            found[group] = next(iter(found.values()), None) or _restart(split, clock, track, fall, joined)
    mixed = [name for name in split.roles.mixing if len(findings.labels.get(name, {}).keys() - {""}) > 1]
    shared = None
    if mixed:
        cause = (
            f'The rows are of several values of "{mixed[0]}", such as {quoted(findings.labels[mixed[0]], 2)}.'
        )
        remedy = (
            f"To report each apart, give {option('group_by', mixed[0])}. To pool them as one run, give "
            f"{option('restarts', 'ignore')}."
        )
        shared = Caveat(UNCLEAR, cause, remedy)
    elif not (found or split.roles.row_findings):
        shared = _interleaved(split)
    return dict.fromkeys(findings.runs, shared) if shared else found
