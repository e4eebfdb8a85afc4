"""MLflow, filled from the result folder by a process of its own."""
