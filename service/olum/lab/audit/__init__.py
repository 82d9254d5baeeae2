"""What each group of a pool got in a period, worked out from its events."""
