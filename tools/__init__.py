"""Programs for working on Olum, which are not installed with it."""
