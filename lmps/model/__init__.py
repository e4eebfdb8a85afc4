"""Problems and solutions as values, and the checks on them that need no solver."""
