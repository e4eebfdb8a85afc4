"""Run a grid and read its results from Python."""
