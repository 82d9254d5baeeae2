"""Talking to Redis: URLs, sockets, topologies, outages and the embedded server. It knows nothing of what is stored."""
