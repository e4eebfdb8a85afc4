"""Everything that calls SCIP."""
