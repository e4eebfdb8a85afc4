"""Find out which of the search's constants matter, and set those with CMA-ES."""
