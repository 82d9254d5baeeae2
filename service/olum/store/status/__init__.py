"""Reading pools for their status."""
