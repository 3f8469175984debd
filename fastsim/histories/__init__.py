"""Benchmark histories: their runs from any source, their changes, and the gate on the latest run."""
