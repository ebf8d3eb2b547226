"""From tables to checked arrays: series, labels, columns, the time grid and remembered history."""
