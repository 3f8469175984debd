"""What users pass: the checks of options here, and their types in `types`. Nothing here loads NumPy."""

from .checks import (
    Target,
    choice,
    count,
    finite,
    literal,
    not_negative,
    positive,
    precision,
    probabilities,
    probability,
    several,
    thresholds,
    warmup,
)

__all__ = [
    "Target",
    "choice",
    "count",
    "finite",
    "literal",
    "not_negative",
    "positive",
    "precision",
    "probabilities",
    "probability",
    "several",
    "thresholds",
    "warmup",
]
