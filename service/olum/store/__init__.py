"""State in Redis: keys, atomic transitions, connections and the embedded server."""
