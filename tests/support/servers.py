"""Real servers for tests."""

import os

from olum.store.embedded import EmbeddedServer


def scratch_server(folder):
    """A server that keeps nothing on disk: the bundled Valkey, or the binary that OLUM_TEST_SERVER names."""
    return EmbeddedServer(folder, durable=False, binary=os.environ.get("OLUM_TEST_SERVER"))
