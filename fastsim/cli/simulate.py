"""`fastsim simulate`."""

import argparse
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from . import options as shared
from .options import share, whole

if TYPE_CHECKING:
    from ..simulation.simulation import Simulation

DEFAULT_STEPS = 10**6
DISTRIBUTIONS = {
    "exponential": "MEAN",
    "gamma": "MEAN,STD",
    "normal": "MEAN,STD",
    "lognormal": "MEAN,STD",
    "uniform": "LOW,HIGH",
    "deterministic": "VALUE",
    "hyperexponential": "MEAN,...:PROBABILITY,...",
    "empirical": "VALUE,...",
}
SPELLINGS = ", ".join(f"{name}:{numbers}" for name, numbers in DISTRIBUTIONS.items())


@shared.checked
def _distribution(text: str) -> Any:
    name, *groups = text.split(":")
    lists = name in ("hyperexponential", "empirical")
    form = DISTRIBUTIONS.get(name, "")
    if not form or len(groups) != 1 + form.count(":") or not (lists or text.count(",") == form.count(",")):
        raise ValueError(f"{text!r} is none of {SPELLINGS}.")
    from .. import models

    numbers = [[float(number) for number in group.split(",")] for group in groups]
    return getattr(models, name.capitalize())(*(numbers if lists else numbers[0]))


class Flag(NamedTuple):
    """A parameter of a model, on the command line."""

    parse: Callable[[str], Any]
    help: str
    required: bool = False


class ModelCommand(NamedTuple):
    class_name: str
    summary: str
    flags: dict[str, Flag]


_QUEUE = {
    "initial": Flag(whole, "customers present at the start (default: 0)"),
    "balk_above": Flag(whole, "arrivals may leave if more than this many wait (default: never)"),
    "balk_share": Flag(share, "the share of them that do (default: 1)"),
}
_SERVICE = {"service": Flag(_distribution, "service times", required=True)}
_GENERAL = {"interarrival": Flag(_distribution, "times between arrivals", required=True), **_SERVICE}
MODELS = {
    "mm1": ModelCommand(
        "MM1",
        "Poisson arrivals, one exponential server",
        {
            "arrival_rate": Flag(float, "(default: 0.9)"),
            "service_rate": Flag(float, "(default: 1)"),
            **_QUEUE,
        },
    ),
    "mg1": ModelCommand(
        "MG1",
        "Poisson arrivals, one server",
        {"arrival_rate": Flag(float, "per unit of time", required=True), **_SERVICE, **_QUEUE},
    ),
    "gg1": ModelCommand("GG1", "any arrivals, one server", _GENERAL | _QUEUE),
    "ggc": ModelCommand(
        "GGc",
        "any arrivals, several servers",
        {**_GENERAL, "servers": Flag(whole, "how many", required=True), **_QUEUE},
    ),
    "service-day": ModelCommand(
        "ServiceDay",
        "a queue whose doors close",
        {
            **_GENERAL,
            "closes_at": Flag(float, "when the doors close", required=True),
            "late_at": Flag(float, "when to look for anyone still there (default: at closing)"),
            "servers": Flag(whole, "(default: 1)"),
        },
    ),
    "bus-stop": ModelCommand(
        "BusStop",
        "the wait for a bus",
        {
            "headway": Flag(_distribution, "times between buses (default: exponential:10)"),
            "observed_at": Flag(float, "when you arrive (default: 90)"),
            "threshold": Flag(float, "a long wait exceeds this (default: 6.2)"),
        },
    ),
    "aloha": ModelCommand(
        "Aloha",
        "slotted ALOHA",
        {
            "nodes": Flag(whole, "(default: 4)"),
            "new_message": Flag(float, "an idle node's chance in a slot (default: 0.2)"),
            "refrain": Flag(float, "an active node's chance not to send (default: 0.3)"),
        },
    ),
    "machine-repair": ModelCommand(
        "MachineRepair",
        "two machines and a repairer on call",
        {"mean_up": Flag(float, "(default: 1)"), "mean_repair": Flag(float, "(default: 0.5)")},
    ),
    "ar1": ModelCommand(
        "AR1",
        "a correlated normal series",
        {
            "phi": Flag(float, "the lag-1 correlation (default: 0.9)"),
            "mean": Flag(float, "(default: 0)"),
            "std": Flag(float, "(default: 1)"),
            "initial": Flag(float, "the first value (default: drawn from the steady state)"),
        },
    ),
}
GOAL = ("n", "precision", "relative_precision", "budget", "target", "statistic")
SETTINGS = (
    "replications",
    "seed",
    "metrics",
    "quantiles",
    "thresholds",
    "warmup",
    "confidence",
    "method",
    "out",
)


def _add_goal(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("how long")
    add = group.add_mutually_exclusive_group().add_argument
    add("--n", type=whole, help="steps in each run (default: 1e6)")
    add("--precision", type=float, metavar="D", help="run until the half-width is at most this")
    add("--relative-precision", type=share, metavar="R", help="or this share of the estimate, such as 1%%")
    group.add_argument(
        "--budget", type=whole, metavar="N", help="the most steps for a precision (default: 1e10)"
    )
    group.add_argument("--target", metavar="METRIC", help="for the precision and --out (default: the first)")
    group.add_argument("--statistic", metavar="NAME", help="for the precision, such as p99 (default: all)")
    parser.add_argument("--save", metavar="FILE", help="keep the run, for `fastsim simulate resume`")
    shared.add_styles(parser, "JSON", "CSV")
    shared.add_scheduler(parser)


def add_command(commands: Any) -> None:
    command = commands.add_parser(
        "simulate",
        help="run a built-in model",
        description="Run a model for a length, or until it is precise.",
    )
    command.set_defaults(run=run)
    models = command.add_subparsers(title="models", dest="model", required=True, metavar="MODEL")
    for name, (_, summary, parameters) in MODELS.items():
        drawn = any(parse is _distribution for parse, _, _ in parameters.values())
        epilog = f"DIST is one of {SPELLINGS}." if drawn else None
        parser = models.add_parser(name, help=summary, description=f"Simulate {summary}.", epilog=epilog)
        group = parser.add_argument_group("model")
        for parameter, (parse, text, required) in parameters.items():
            flag, metavar = f"--{parameter.replace('_', '-')}", "DIST" if parse is _distribution else "X"
            group.add_argument(flag, type=parse, required=required, metavar=metavar, help=text)
        _add_goal(parser)
        add = shared.add_statistics(parser).add_argument
        add("--method", metavar="NAME", help="spectral, regenerative or replication_deletion")
        add(
            "--metric", dest="metrics", action="append", metavar="NAME", help="may be repeated (default: all)"
        )
        add("--replications", type=whole, metavar="R", help="independent runs")
        parser.add_argument("--seed", type=whole, metavar="S", help="default: drawn, and reported")
        parser.add_argument("--out", metavar="TRACE.npy", help="write the observations of one metric")
    resume = models.add_parser("resume", help="extend a saved run", description="Extend a saved run.")
    resume.add_argument("file", metavar="FILE")
    _add_goal(resume)


def _simulation(options: argparse.Namespace, executor: Any) -> "Simulation":
    from .. import models
    from ..loading import load
    from ..simulation.simulate import simulate
    from ..simulation.simulation import Simulation

    given = {name: value for name, value in vars(options).items() if value is not None}
    goal = {name: given[name] for name in GOAL if name in given}
    open_ended = not goal.keys() & {"n", "precision", "relative_precision"}
    if options.model == "resume":
        if not isinstance(saved := load(options.file), Simulation):
            raise ValueError(f"{options.file} holds a {type(saved).__name__}, not a simulation.")
        return saved if open_ended else saved.extend(**goal, executor=executor)
    if options.out and options.save and os.path.realpath(options.out) == os.path.realpath(options.save):
        raise ValueError("--out and --save name the same file.")
    kind, _, parameters = MODELS[options.model]
    model = getattr(models, kind)(**{name: given[name] for name in parameters if name in given})
    if open_ended and not (model.independent and options.replications):
        goal["n"] = DEFAULT_STEPS
    return simulate(
        model, executor=executor, **goal, **{name: given[name] for name in SETTINGS if name in given}
    )


def _show(result: "Simulation", options: argparse.Namespace) -> None:
    from ..results.describing import explanations
    from ..simulation.simulation import exact_values, simulation_rows

    if options.json:
        shared.print_json(result.to_dict())
    elif options.csv:
        shared.print_csv(simulation_rows(result), explanations(result))
    else:
        from ..report.terminal import show_analyses

        show_analyses(result, {}, exact_values(result))


def run(options: argparse.Namespace) -> int:
    with shared.cluster(options.scheduler) as client:
        result = _simulation(options, client)
    with shared.printing():
        _show(result, options)
    if options.model != "resume" and options.seed is None:
        shared.print_notes([f"--seed {result.seed} repeats this run."])
    if options.save:  # last, so that a failure here does not lose the results
        result.save(options.save)
    return 0
