"""python -m benchmarks.soak.victim PORT POOL: a process that waits on tickets and holds grants, to be killed."""

import http.client
import json
import os
import sys
import time

from benchmarks.soak.books import FICKLE, LEASE

TICKETS = 20


def main(port, pool):
    """A ticket with a key outlives its connection, and one without does not."""
    connections = [http.client.HTTPConnection("127.0.0.1", port) for _ in range(TICKETS)]
    body = json.dumps({"group": FICKLE, "wait": 60, "ttl": LEASE})
    for number, connection in enumerate(connections):
        headers = {"Idempotency-Key": f"{os.getpid()}-{number}"} if number % 2 else {}
        connection.request("POST", f"/v1/pools/{pool}/tickets", body, headers)
    time.sleep(60)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
