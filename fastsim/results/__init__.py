"""What estimators return."""

from .analysis import Analysis
from .comparison import Comparison, Ranking
from .estimate import Caveat, Estimate
from .requirement import Requirement
from .table import TableAnalysis

__all__ = ["Analysis", "Caveat", "Comparison", "Estimate", "Ranking", "Requirement", "TableAnalysis"]
