"""Prints the table of docs/performance.md after the speed benchmarks."""

import platform
from importlib.metadata import version

from fastsim.threads import thread_count


def pytest_terminal_summary(terminalreporter, config):
    write = terminalreporter.write_line
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "polars", "statsmodels", "river")
    )
    write(f"{thread_count()} threads, Python {platform.python_version()}, {packages}")
    write("\n| Work | ns a value | Share of the read limit | Fastest peer | Times as fast |")
    write("|---|---|---|---|---|")
    for run in filter(None, config._benchmarksession.benchmarks):
        ours, beside = run.stats.median, dict(run.extra_info["beside"])
        limit, ns = beside.pop("read limit", None), 1e9 / run.extra_info["n"]
        share = f"{limit / ours:.0%} (limit {limit * ns:.2f} ns)" if limit else ""
        peer = min(beside, key=beside.get, default=None)
        against = f"{peer}, {beside[peer] * ns:.3g} ns | {beside[peer] / ours:.1f}" if peer else " | "
        write(f"| {run.extra_info['name']} | {ours * ns:.3g} | {share} | {against} |")
