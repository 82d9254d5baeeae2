"""Coverage-guided fuzzing of the parsers that are Olum's own. `make fuzz` runs it."""
