"""Compiled parts of the solver. Python allocates for them; docs/method.md has the proofs."""
