"""Functions that take data and return results, as passes of accumulators."""
