"""The bodies that the reading routes answer with."""
