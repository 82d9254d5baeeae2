"""The background process that settles silent decisions and forgets old ones."""
