"""Compiled models for `simulate`, the distributions that they take, and the protocol for your own."""

from .chains import AR1, Aloha, MachineRepair
from .distributions import (
    Deterministic,
    Empirical,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
)
from .protocol import Model, Series
from .queues import GG1, MG1, MM1, GGc
from .streams import Streams
from .terminating import BusStop, ServiceDay

__all__ = [
    "AR1",
    "GG1",
    "MG1",
    "MM1",
    "Aloha",
    "BusStop",
    "Deterministic",
    "Empirical",
    "Exponential",
    "GGc",
    "Gamma",
    "Hyperexponential",
    "Lognormal",
    "MachineRepair",
    "Model",
    "Normal",
    "Series",
    "ServiceDay",
    "Streams",
    "Triangular",
    "Uniform",
]
