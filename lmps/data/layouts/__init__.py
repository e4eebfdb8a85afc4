"""From a sheet to a panel: where the table lies, and what each column holds."""
