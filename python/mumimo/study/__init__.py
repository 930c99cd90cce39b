"""Measuring receivers: simulated frames, sweeps, their results, plots and complexity."""
