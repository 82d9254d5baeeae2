"""Planning from task logs, and simulating policies. The service imports none of this."""
