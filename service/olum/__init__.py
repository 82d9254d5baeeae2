"""Group-fair scheduling of tasks with deadlines."""
