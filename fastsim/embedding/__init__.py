"""What lies behind `fastsim.jit`: states for compiled loops, and their way to accumulators."""
