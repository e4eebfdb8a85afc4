"""Rolling windows, and how portfolios did out of sample."""
