"""The background process that settles silent decisions, forgets old ones and delivers events."""
