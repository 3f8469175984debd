"""Prints the table of docs/performance.md after the speed benchmarks."""

import platform
from importlib.metadata import version

from fastsim.threads import thread_count

POLARS_QUANTILES = ["Polars quantiles", "Polars quantiles in a select"]
# For each of our rows: the arrays that it reads, and the peers, of which the fastest counts.
ROWS = {
    "Moments": (1, ["Polars var"]),
    "BatchMeans, self-doubling": (1, ["Polars var"]),
    "BatchMeans, size 1,000": (1, ["Polars var"]),
    "BatchMeans, size 100": (1, ["Polars var"]),
    "analyze": (1, []),
    "analyze, 3 quantiles": (1, POLARS_QUANTILES),
    "Monitor, 3 quantiles": (1, POLARS_QUANTILES),
    "32 lags": (1, ["statsmodels direct, 32 lags", "statsmodels FFT, 32 lags"]),
    "1,024 lags": (1, ["statsmodels direct, 1,024 lags", "statsmodels FFT, 1,024 lags"]),
    "Regenerative": (1, ["NumPy reduceat", "NumPy cumsum"]),
    "TimeWeighted": (2, ["NumPy time-weighted"]),
    "Moments.add": (0, ["river Var"]),
    "Monitor.add": (0, ["river Var"]),
}


def pytest_terminal_summary(terminalreporter, config):
    done = [b for b in config._benchmarksession.benchmarks if b.stats]
    cost = {b.extra_info["name"]: 1e9 * b.stats.median / b.extra_info["n"] for b in done}
    write = terminalreporter.write_line
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "polars", "statsmodels", "river")
    )
    write(f"{thread_count()} threads, Python {platform.python_version()}, {packages}")
    write(
        "\n| Work | ns a value | Share of read limit | Fastest peer | Times as fast |\n|---|---|---|---|---|"
    )
    for name in (name for name in ("read limit 1", "read limit 2", *ROWS) if name in cost):
        arrays, peers = ROWS.get(name, (0, []))
        limit = cost.get(f"read limit {arrays}")
        peer = min((peer for peer in peers if peer in cost), key=cost.get, default=None)
        against = f"{peer}: {cost[peer]:.3g} ns | {cost[peer] / cost[name]:.1f}" if peer else " | "
        write(f"| {name} | {cost[name]:.3g} | {f'{limit / cost[name]:.0%}' if limit else ''} | {against} |")
