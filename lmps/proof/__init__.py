"""Certificates: write a proof down, and check it without the solver."""
