"""A pool's events, read back as tasks. It needs only the client, so it also works in the service's image."""
