"""From a file, as people and programs save it, to a tidy table of its data rows."""
