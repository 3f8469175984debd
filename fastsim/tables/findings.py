"""What a pass learns of a table's rows, besides their values."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field

from .clocks import ClockTrack

MOST_LABELS_SHOWN = 20

Group = tuple[str, ...]  # its label in each column that it is grouped by

RunLabel = tuple[str | int, ...]  # likewise; where a clock splits runs, also how often it has started again


@dataclass
class Findings:
    """Those of consecutive sections join."""

    # Numbered in order of their first rows.
    runs: dict[Group, dict[RunLabel, int]] = field(default_factory=dict)
    tracks: dict[tuple[str, Group, RunLabel], ClockTrack] = field(default_factory=dict)  # by clock and run
    labels: dict[str, dict[str, None]] = field(default_factory=dict)  # the first few of some columns
    dropped: int = 0  # rows that repeat a stretch of the clock

    def number(self, group: Group, run: RunLabel) -> int:
        runs = self.runs.setdefault(group, {})
        return runs.setdefault(run, len(runs))

    def follow(
        self, key: tuple[str, Group, RunLabel], track: ClockTrack | None, new_file: bool = False
    ) -> None:
        if track is not None:
            self.tracks[key] = self.tracks[key].then(track, new_file) if key in self.tracks else track

    def notice(self, column: str, labels: Iterable[str]) -> None:
        known = self.labels.setdefault(column, {})
        known |= dict.fromkeys(itertools.islice(labels, max(MOST_LABELS_SHOWN + 1 - len(known), 0)))

    def extend(self, later: "Findings", new_file: bool = False) -> None:
        for group, runs in later.runs.items():
            for run in runs:
                self.number(group, run)
        for key, track in later.tracks.items():
            self.follow(key, track, new_file)
        for column, labels in later.labels.items():
            self.notice(column, labels)
