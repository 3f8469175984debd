"""Analyses as tables in a terminal."""

from collections.abc import Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..results import Analysis
from . import printable

PIPE_WIDTH = 1000  # nothing is folded in a file or a pipe


def _table(headers: Sequence[str], left: Sequence[int]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, header in enumerate(headers):
        table.add_column(header, justify="left" if i in left else "right", overflow="fold")
    return table


def print_analyses(
    analyses: Mapping[str, Analysis], truths: Mapping[tuple[str, str], float] | None = None
) -> None:
    """What was read, then the estimates, then the reason for each that is not reliable."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = PIPE_WIDTH
    first = next(iter(analyses.values()))
    rhat = ["R-hat"] if first.runs > 1 else []
    facts = _table(["series", "n", "warm-up", "effective n", "std", "min", "max", *rhat], left=[0])
    interval = f"{100 * first.mean.confidence:g}% interval"
    estimates = _table(
        ["series", "statistic", "estimate", interval, "reliable", *["exact"] * bool(truths)],
        left=[0, 1, 3, 4],
    )
    reasons = []
    for name, a in analyses.items():
        title = Text(printable(name))  # Text, so that a name is never taken for markup
        agreement = ["" if a.rhat is None else f"{a.rhat:.3f}" for _ in rhat]
        facts.add_row(title, f"{a.n:,}", f"{a.warmup:,}", f"{a.ess:,.0f}", *a.digits(), *agreement)
        concerned: dict[str, list[str]] = {}
        for label, estimate in a.estimates().items():
            value, low, high = estimate.digits()
            verdict = Text("yes", "green") if estimate.reliable else Text("no", "bold red")
            exact = [f"{truths[name, label]:.6g}"] if truths and (name, label) in truths else []
            estimates.add_row(title, label, value, f"{low} to {high}", verdict, *exact)
            for warning in estimate.warnings:
                concerned.setdefault(str(warning), []).append(label)
        reasons += [f"{title} ({', '.join(labels)}): {reason}" for reason, labels in concerned.items()]
        reasons += [f"{title}: {note}" for note in a.notes]
    console.print(facts)
    console.print()
    console.print(estimates)
    if reasons:
        console.print(Text("\n" + "\n".join(reasons)))
