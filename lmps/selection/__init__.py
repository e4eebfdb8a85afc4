"""From a window to portfolios: the settings, the γ chain, the frontier and the estimator."""
