"""The Python side of the compiled search: its set-up, its heuristics and its threads."""
