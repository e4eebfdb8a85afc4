"""From a file to a sheet of cells, and from a cell to a number or a date."""
