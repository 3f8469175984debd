"""Throughput, stalls, windows and limits on logs whose truths are known, as Markdown."""

import argparse

import numpy as np

import fastsim as fs
import logs
from processes import PROCESSES
from scoring import generators, print_table

TIMES = {
    "Poisson": logs.poisson_times,
    "Poisson, stamps in whole seconds": lambda rng: np.floor(logs.poisson_times(rng, 300.0) + rng.random()),
    "Paced": logs.paced_times,
    "Bursts": logs.bursty_times,
}


def heavy(times):
    return lambda rng: {"t": (t := times(rng)), "latency": logs.latencies(rng, len(t), 1.5)}


LOGS = {
    "Closed loop with stalls, clock of starts": lambda rng: logs.closed_loop(rng, "start"),
    "The same, clock of ends": lambda rng: logs.closed_loop(rng, "end"),
    "Closed loop without stalls": lambda rng: logs.closed_loop(rng, "start", stalls=False),
    "Open loop with stalls, clock of starts": lambda rng: logs.open_loop(rng, "start"),
    "The same in an open loop, clock of ends": lambda rng: logs.open_loop(rng, "end"),
    "Poisson arrivals, heavy latencies": heavy(logs.poisson_times),
    "Bursts, heavy latencies": heavy(logs.bursty_times),
    "Days of a queue": logs.queue_days,
}


def share_of(outcomes):
    return f"{np.mean(outcomes):.1%}"


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def throughput_rows(runs):
    for name, times in TIMES.items():
        found = [
            fs.analyze_table({"t": times(rng)}, clock="t")["throughput"].mean
            for rng in generators(name, 0, runs)
        ]
        yield name, share_of([holds(e, logs.RATE) for e in found]), share_of([not e.reliable for e in found])
    found = []
    for rng in generators("ramps", 0, runs):
        table = {"t": logs.ramped_times(rng)}
        warnings = fs.analyze_table(table, clock="t")["throughput"].mean.warnings
        until = next(
            (float(w.remedy.partition("until=")[2][:-1]) for w in warnings if "until=" in w.remedy), None
        )
        found.append(fs.analyze_table(table, clock="t", until=until)["throughput"].mean)
    flagged = share_of([not e.reliable for e in found])
    yield "Ramps, after following the remedy", share_of([holds(e, logs.RATE) for e in found]), flagged


def stall_rows(runs):
    for name, log in LOGS.items():
        found = (fs.analyze_table(log(rng), clock="t") for rng in generators(name, 0, runs))
        codes = [{w.code for each in table.values() for w in each.mean.warnings} for table in found]
        yield name, share_of(["coordinated_omission" in own for own in codes])


def window_rows(runs):
    for name, days in (("Calls with busy days", logs.calls), ("One desk", logs.queue_days)):
        long = days(np.random.default_rng(1), 20_000)
        hours = long["t"] % logs.DAY // logs.HOUR
        truths = {}
        for hour, calls in enumerate(logs.CALLS_BY_HOUR, 9):
            waits, start = long["wait"][hours == hour], f"{hour * logs.HOUR:g}"
            truths[f"wait [{start}]", "mean"] = waits.mean()
            truths[f"wait [{start}]", "p90"] = np.quantile(waits, 0.9)
            truths[f"throughput [{start}]", "mean"] = calls / logs.HOUR
        options = {"clock": "t", "every": logs.HOUR, "period": logs.DAY, "quantiles": 0.9}
        tables = [fs.analyze_table(days(rng), **options) for rng in generators(name, 0, runs)]
        for column, statistic in (("wait", "mean"), ("wait", "p90"), ("throughput", "mean")):
            own = [key for key in truths if key[0].startswith(column) and key[1] == statistic]
            found = [[(table[key[0]].estimates()[statistic], truths[key]) for key in own] for table in tables]
            covered = np.mean([[holds(*pair) for pair in row] for row in found], axis=0)
            flagged = share_of([[not e.reliable for e, _ in row] for row in found])
            yield f"{name}, {statistic} of {column}", share_of(covered), share_of(covered.min()), flagged


def limit_rows(runs):
    """Each limit is the truth, so it may be met in 5%."""
    found = []
    for rng in generators("limits", 0, 5 * runs):
        waits = fs.analyze(PROCESSES["M/M/1 0.8"].draw(rng, 100_000)[0], quantiles=0.99)
        found.append((waits.mean.require(below=4), waits.quantiles[0.99].require(below=5 * np.log(80))))
    for name, own in zip(("Mean of M/M/1", "Its p99"), zip(*found, strict=True), strict=True):
        yield name, share_of(list(map(bool, own))), share_of([each.verdict == "violated" for each in own])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args().runs
    print_table("Throughput", ["Arrivals", "Covers", "Warned"], list(throughput_rows(runs)))
    print_table("Stalls", ["Log", "Warned of stalls"], list(stall_rows(runs // 4)))
    print_table("Windows", ["40 days", "Covers", "The worst hour", "Warned"], list(window_rows(runs)))
    print_table("Limits", ["At the truth", "Met", "Violated"], list(limit_rows(runs)))
