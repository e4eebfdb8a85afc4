"""Limits on the weights. Each supplies its own rows, so no solver knows one by name."""
