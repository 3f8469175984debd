"""Score the checks of what a table's rows are: how often they fire on healthy tables, and on others."""

import argparse
from typing import Any

import fastsim as fs
from row_tables import COUNTERS, HEALTHY_TABLES, OTHER_TABLES
from scoring import generators, print_table, solve_all

LENGTHS = (30, 100, 900, 5000)


def findings(table: dict[str, Any]) -> list[str]:
    """The causes of those warnings, and of any summary rows that were left out."""
    result = fs.analyze_table(table, progress=False)
    measured = (analysis for name, analysis in result.items() if name not in COUNTERS)
    warnings = [warning for analysis in measured for warning in analysis.mean.warnings]
    dropped = [entry["cause"] for entry in result.to_dict()["left_out"] if entry["what"] == "rows"]
    return dropped + [each.cause for each in warnings if each.code in ("unclear_rows", "not_a_trace")]


def share_found(name: str, n: int, tables: int) -> float:
    draw, words = OTHER_TABLES.get(name) or (HEALTHY_TABLES[name], "")
    causes = (findings(draw(rng, n)) for rng in generators(f"rows, {name}, {n}", 0, tables))
    return sum(any(words in cause for cause in own) for own in causes) / tables


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=500)
    count = parser.parse_args().tables
    for title, kinds in (("Healthy tables, % flagged", HEALTHY_TABLES), ("Others, % named", OTHER_TABLES)):
        solved = solve_all({}, ((share_found, name, n, count) for name in kinds for n in LENGTHS))
        rows = [
            [name, *(f"{100 * solved[share_found, name, n, count]:.1f}" for n in LENGTHS)] for name in kinds
        ]
        print_table(title, ["Table", *(f"{n:,} rows" for n in LENGTHS)], rows)
