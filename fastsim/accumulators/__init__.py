"""Streaming statistics, one to a file, all with the protocol of `protocol.Accumulator`."""

from .autocorrelation import Autocorrelation
from .batch_means import BatchMeans
from .covariance import Covariance
from .moments import Moments, TimeWeighted
from .monitor import Monitor, Quantiles
from .regenerative import Regenerative

__all__ = [
    "Autocorrelation",
    "BatchMeans",
    "Covariance",
    "Moments",
    "Monitor",
    "Quantiles",
    "Regenerative",
    "TimeWeighted",
]
