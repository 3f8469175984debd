"""The models of `fastsim simulate`: the built-in ones with their flags, and one from a user's file."""

import ast
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from . import options as shared
from .options import share, whole

OWN_MODEL = "FILE.py:MODEL"
OWN_MODULE = "fastsim_user_model"
DISTRIBUTIONS = {
    "exponential": "MEAN",
    "gamma": "MEAN,STD",
    "normal": "MEAN,STD",
    "lognormal": "MEAN,STD",
    "uniform": "LOW,HIGH",
    "triangular": "LOW,MODE,HIGH",
    "deterministic": "VALUE",
    "hyperexponential": "MEAN,...:PROBABILITY,...",
    "empirical": "VALUE,...",
}
SPELLINGS = ", ".join(f"{name}:{numbers}" for name, numbers in DISTRIBUTIONS.items())


@shared.checked
def distribution(text: str) -> Any:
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
    metrics: dict[str, str]  # with their meanings
    example: str  # of its flags


_QUEUE = {
    "initial": Flag(whole, "customers present at the start (default: 0)"),
    "balk_above": Flag(
        whole, "arrivals may leave if more than this many wait (default: never); adds the metric lost"
    ),
    "balk_share": Flag(share, "the share of them that do (default: 1)"),
}
_OF_QUEUES = {
    "wait": "a customer's time in the queue",
    "time_in_system": "that and the service",
    "queue_length": "the number waiting, over time",
    "utilisation": "the share of the servers that are busy, over time",
}
_SERVICE = {"service": Flag(distribution, "service times", required=True)}
_GENERAL = {"interarrival": Flag(distribution, "times between arrivals", required=True), **_SERVICE}
MODELS = {
    "mm1": ModelCommand(
        "MM1",
        "Poisson arrivals, one exponential server",
        {
            "arrival_rate": Flag(float, "(default: 0.9)"),
            "service_rate": Flag(float, "(default: 1)"),
            **_QUEUE,
        },
        _OF_QUEUES,
        "--arrival-rate 0.8 --relative-precision 5% --quantiles 0.99",
    ),
    "mg1": ModelCommand(
        "MG1",
        "Poisson arrivals, one server",
        {"arrival_rate": Flag(float, "per unit of time", required=True), **_SERVICE, **_QUEUE},
        _OF_QUEUES,
        "--arrival-rate 0.8 --service gamma:1,0.5",
    ),
    "gg1": ModelCommand(
        "GG1",
        "any arrivals, one server",
        _GENERAL | _QUEUE,
        _OF_QUEUES,
        "--interarrival uniform:1,3 --service triangular:1,1.5,3",
    ),
    "ggc": ModelCommand(
        "GGc",
        "any arrivals, several servers",
        {**_GENERAL, "servers": Flag(whole, "how many", required=True), **_QUEUE},
        _OF_QUEUES,
        "--interarrival exponential:1 --service gamma:2.5,1 --servers 3",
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
        {
            "mean_wait": "of a day's customers",
            "last_departure": "when the last one leaves",
            "still_there": "whether anyone is there at --late-at",
        },
        "--interarrival exponential:5 --service gamma:4,2 --closes-at 480 --n 1000",
    ),
    "bus-stop": ModelCommand(
        "BusStop",
        "the wait for a bus",
        {
            "headway": Flag(distribution, "times between buses (default: exponential:10)"),
            "observed_at": Flag(float, "when you arrive (default: 90)"),
            "threshold": Flag(float, "a long wait exceeds this (default: 6.2)"),
        },
        {"wait": "for the next bus", "long_wait": "whether it exceeds the threshold"},
        "--headway gamma:10,3 --half-width 0.05",
    ),
    "aloha": ModelCommand(
        "Aloha",
        "slotted ALOHA",
        {
            "nodes": Flag(whole, "(default: 4)"),
            "new_message": Flag(float, "an idle node's chance in a slot (default: 0.2)"),
            "refrain": Flag(float, "an active node's chance not to send (default: 0.3)"),
        },
        {"active": "nodes with a message, after a slot", "throughput": "whether a slot carries one"},
        "--nodes 6 --n 1e6",
    ),
    "machine-repair": ModelCommand(
        "MachineRepair",
        "two machines and a repairer on call",
        {"mean_up": Flag(float, "(default: 1)"), "mean_repair": Flag(float, "(default: 0.5)")},
        {"both_up": "whether both machines work, over time"},
        "--mean-repair 0.2",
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
        {"value": "the series itself"},
        "--phi 0.99 --half-width 0.05",
    ),
}


def names_a_file(text: str) -> bool:
    return bool(re.search(r"\.py(:|$)", text))


@shared.checked
def parameter(text: str) -> tuple[str, Any]:
    """The value is a Python literal if it can be read as one, and else text."""
    name, equals, value = text.partition("=")
    if not (equals and name.isidentifier()):
        raise ValueError(f"{text!r} is not of the form NAME=VALUE, such as servers=3.")
    try:
        return name, ast.literal_eval(value.capitalize() if value in ("true", "false") else value)
    except (ValueError, SyntaxError):
        return name, value


def own_model(place: str, parameters: Sequence[tuple[str, Any]]) -> Any:
    """Runs the file, as an import would."""
    import cloudpickle

    from ..simulation.adapters import built_with

    path, name = (place, "") if place.endswith(".py") else place.rsplit(":", 1)
    if (spec := importlib.util.spec_from_file_location(OWN_MODULE, path)) is None or spec.loader is None:
        raise ValueError(f"{place} is not of the form {OWN_MODEL}.")
    module = sys.modules[OWN_MODULE] = importlib.util.module_from_spec(spec)
    sys.path.append(os.path.dirname(os.path.abspath(path)))  # for the modules that lie beside it
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it by that name
    if not hasattr(module, name):
        defined = [
            own for own, value in vars(module).items() if getattr(value, "__module__", "") == OWN_MODULE
        ]
        raise ValueError(
            f"Name the model, as in {path}:MODEL. The file defines {', '.join(defined) or 'none'}."
        )
    return built_with(getattr(module, name), dict(parameters))
