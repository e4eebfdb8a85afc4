"""The compiled search. docs/method.md has the proofs, and docs/architecture.md a reading order."""
