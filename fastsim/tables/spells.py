"""What the labels of timed rows mark: separate signals, such as resources, or spells of one, such as hours.

A signal's value holds until that signal's next row. In spells it holds until the next row of any label.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastsim_kernels.jit import Floats, Indices

from ..arguments.spelling import option
from ..arguments.types import Labels
from ..inputs.chunks import TIMES, Rows, check_end_time
from ..inputs.sources import Piece
from ..results.estimate import Caveat
from .findings import Group
from .roles import Roles
from .table import Block, quoted

MOST_READ = 2**18  # rows; further ones are read only until labels have returned often enough
ENOUGH_RETURNS = 20
MOST_JUDGED = 4  # series
PLAIN_SIGN = 3.0  # standard errors of a sign test
# How many times rarer a change of label is than among shuffled rows. Signals interleave, and spells last.
INTERLEAVED, LASTING = 1.5, 4.0


def _selecting(roles: Roles) -> list[str]:
    return list(dict.fromkeys([*roles.group_by, *roles.where]))


def judged_series(roles: Roles) -> list[str]:
    return [name for name in roles.series or () if name != roles.time][:MOST_JUDGED]


def _first_rows(blocks: Iterable[tuple[Block, Piece]], roles: Roles) -> Any:
    """A frame of "run", "label", "time" and some series. Later rows are kept only where the label changes."""
    import polars as pl

    from .labels import labels_of

    def joined(block: Block, names: Sequence[str]) -> Any:
        return pl.concat_str([pl.lit(""), *(labels_of(block.raw[name]) for name in names)], separator="\0")

    series, frames, read = judged_series(roles), [], 0
    for block, times in blocks:
        values = {
            str(i): block.numbers[n].values.astype(float) for i, n in enumerate(series) if n in block.numbers
        }
        frame = pl.DataFrame({"time": times.values.astype(float)} | values).with_columns(
            run=joined(block, roles.run_by or ()), label=joined(block, _selecting(roles))
        )
        label = pl.col("label")
        at_change = label.ne_missing(label.shift(1).over("run")) | label.ne_missing(
            label.shift(-1).over("run")
        )
        frames.append(frame if read < MOST_READ else frame.filter(at_change))
        if (read := read + len(frame)) >= MOST_READ:
            seen = pl.concat(frames, how="diagonal")
            if not _is_in_order(seen) or len(_returns(seen)) >= ENOUGH_RETURNS or len(seen) > 2 * MOST_READ:
                break
    return pl.concat(frames, how="diagonal").filter(pl.col("time").is_finite()) if frames else None


def _is_in_order(rows: Any) -> bool:
    import polars as pl

    return not rows.select((pl.col("time").diff().over("run") < 0).any()).item()


def _returns(rows: Any) -> Any:
    """The rows at which a label comes back. Each series has 1 there if the row before is nearer to its value
    than that label's last row is, and -1 if it is further. "time" has the step from the row before.
    """
    import polars as pl

    def nearer(name: str) -> Any:
        steps = (pl.col(name).diff().over(keys).abs() for keys in (["run", "label"], ["run"]))
        return (next(steps) - next(steps)).sign().fill_nan(0).alias(name)

    label = pl.col("label")
    comes_back = (label != label.shift(1).over("run")) & (pl.int_range(pl.len()).over("run", "label") > 0)
    signs = [nearer(name) for name in rows.columns if name.isdecimal()]
    return rows.select(*signs, pl.col("time").diff().over("run"), back=comes_back).filter("back").drop("back")


def _judged(rows: Any) -> Labels | None:
    """None where the rows leave it open. They are in order of time."""
    import polars as pl

    if not len(returns := _returns(rows)):
        return "signals"  # no label has a gap, so both readings agree
    signs = [returns[name].drop_nulls() for name in returns.columns if name != "time"]
    continuity = max((own.sum() / math.sqrt(own.abs().sum() or 1) for own in signs), key=abs, default=0.0)
    label = pl.col("label")
    changes = rows.select((label != label.shift(1).over("run")).sum()).item()
    by_chance = rows.select((1 - pl.len().over("run", "label") / pl.len().over("run")).sum()).item()
    persistence = by_chance / changes

    if persistence < INTERLEAVED:
        are_simultaneous = (returns["time"] == 0).mean() >= 0.5
        return None if continuity > PLAIN_SIGN and not are_simultaneous else "signals"
    if continuity > PLAIN_SIGN:
        return "spells"
    if persistence < LASTING:
        return "signals" if continuity < -PLAIN_SIGN else None
    return "spells" if continuity > -2 and len(returns) >= ENOUGH_RETURNS else None


def what_labels_mark(blocks: Iterable[tuple[Block, Piece]], roles: Roles) -> tuple[Labels, Caveat | None]:
    """From blocks of rows, with their times. There is a warning where they leave it open."""
    is_split_anew = roles.restarts in ("runs", "drop")
    if roles.labels == "spells" and (roles.time is None or is_split_anew):
        raise ValueError(
            f"{option('labels', 'spells')} needs {option('time')}, with a clock that never runs back."
        )
    if roles.labels is not None or roles.time is None or not _selecting(roles):
        return roles.labels or "signals", None
    try:
        rows = _first_rows(blocks, roles)
    except ValueError:  # the pass will report the damage
        return "signals", None
    if rows is None or (found := _judged(rows.sort("run", "time", maintain_order=True))) == "signals":
        return "signals", None
    names, signals, in_order = quoted(_selecting(roles)), option("labels", "signals"), _is_in_order(rows)
    if found == "spells" and in_order and not is_split_anew:
        return "spells", None
    cause = f"The labels of {names} may mark spells of one signal, but each value was held across the gaps."
    first = "" if in_order and not is_split_anew else "put each run's rows in time order, and "
    remedy = (
        f"If they are spells, as hours are, {first}give {option('labels', 'spells')}. If they name separate "
        f"signals, as resources do, give {signals}."
    )
    return "signals", Caveat("unclear_rows", cause, remedy)


def spells_note(roles: Roles) -> str:
    return (
        f"the labels of {quoted(_selecting(roles))} mark spells of one signal, so each value holds until the "
        f"next row of any label. If they name separate signals, give {option('labels', 'signals')}."
    )


@dataclass
class SpellClocks:
    """A clock for each group of one run, which goes only during that group's spells.

    All stand at `start` until the warm-up is over, so that a cut at that time takes the right rows.
    """

    start: float | None  # the time of the warm-up, if one is given
    begins: float = -math.inf  # the time from which the spells count
    last_time: float = -math.inf
    last_group: Group | None = None  # None after a row that is left out
    elapsed: dict[Group, float] = field(default_factory=dict)

    def copy(self) -> "SpellClocks":
        return replace(self, elapsed=dict(self.elapsed))

    def own_times(self, piece: Piece, slots: Indices, groups: Sequence[Group | None]) -> Floats:
        """For the run's next rows, of which row i belongs to groups[slots[i]]. A gap in time stays one."""
        own, known = np.full(len(piece), np.nan), np.flatnonzero(np.isfinite(piece.values))
        if not len(known):
            return own
        piece, slots = piece.take(known), slots[known]
        Rows({TIMES: piece}, 0).check(self.last_time)
        times = piece.values.astype(np.float64)
        if self.last_time == -math.inf and self.start is not None:
            self.begins = self.start if times[0] <= self.start else times[0] + self.start
        self.hold_until(times[0])

        durations = np.diff(np.maximum(times, self.begins), append=max(times[-1], self.begins))
        order = np.argsort(slots, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(slots[order])) + 1):
            if (group := groups[slots[rows[0]]]) is not None:
                reached = np.cumsum(np.append(self.elapsed.get(group, self.start or 0.0), durations[rows]))
                own[known[rows]], self.elapsed[group] = reached[:-1], float(reached[-1])
        self.last_time, self.last_group = float(times[-1]), groups[slots[-1]]
        return own

    def hold_until(self, time: float) -> None:
        if self.last_group is not None:
            self.elapsed[self.last_group] += max(time, self.begins) - max(self.last_time, self.begins)

    def end(self, group: Group, end_time: float | None) -> float | None:
        """On the group's own clock."""
        if end_time is not None:
            check_end_time(end_time, self.last_time)
        ended = self.copy()
        ended.hold_until(self.last_time if end_time is None else end_time)
        return ended.elapsed.get(group)
