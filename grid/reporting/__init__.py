"""Summaries, tables and the report: all pure functions of a result folder."""
