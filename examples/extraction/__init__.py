"""From image files to a table: finding and reading them, their rows, and the work so far."""
