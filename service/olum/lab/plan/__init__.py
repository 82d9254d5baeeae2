"""The best allocation for a task log, and how sure it is."""
