"""Studies of several designs: sweeps, and the choice of the best."""
