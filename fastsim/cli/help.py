"""The examples with which each --help ends."""

import argparse
from collections.abc import Sequence
from typing import Any

EXAMPLES = {
    "fastsim": (
        "simulate mm1 --n 1e6 --metric wait --out waits.npy",
        "analyze waits.npy --quantiles 0.99",
        "compare old.json new.json --fail-on-regression 2%",
        'bench "sleep 0.01" "sleep 0.02"',
    ),
    "analyze": (
        "analyze waits.npy --quantiles 0.5,0.99",
        "analyze log.csv --column wait --group-by desk --report log.html",
        "analyze log.csv --column queue --time t",
        'analyze log.csv --derive "ratio=wait/queue" --json',
    ),
    "compare": (
        "compare old.json new.json --fail-on-regression 2%",
        "compare old.json new.json --margin 5% --markdown",
    ),
    "bench": (
        'bench "sleep 0.01" "sleep 0.02"',
        'bench "sleep 0.02" "sleep 0.01" --fail-on-regression 5% --budget 60',
    ),
    "history": (
        "history log.csv --column wait --report history.html",
        "history log.csv --column wait --fail-on-regression 5% --markdown",
    ),
    "simulate": (
        "simulate mm1 --arrival-rate 0.8 --relative-precision 1%",
        "simulate clinic.py:day --param nurses=4 --replications 50 --workers 2",
    ),
    "own": (
        "simulate clinic.py:day --param nurses=4 --replications 50",
        "simulate clinic.py:day --half-width 2 --target wait --workers 2",
    ),
    "resume": ("simulate ar1 --n 1e4 --save run.fastsim", "simulate resume run.fastsim --half-width 0.02"),
}


class _KeptLines(argparse.HelpFormatter):
    """Wraps prose, and leaves indented lines as they are."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        fill = super()._fill_text
        return "\n".join(
            line if line.startswith(" ") else fill(line, width, indent) for line in text.split("\n")
        )


def ending_with(examples: Sequence[str], *paragraphs: str) -> dict[str, Any]:
    """The arguments that give a parser this end of its help."""
    lines = "\n".join(f"  fastsim {example}" for example in examples)
    return {"epilog": "\n\n".join([*paragraphs, f"examples:\n{lines}"]), "formatter_class": _KeptLines}
