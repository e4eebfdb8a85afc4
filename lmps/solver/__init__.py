"""Solving a problem in SCIP. `solve.solve` is the one door."""
