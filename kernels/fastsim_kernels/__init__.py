"""The compiled loops of fastsim. They check no arguments and are not a public interface."""
