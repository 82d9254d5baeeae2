"""A loopback proxy to a test server, which can lose a reply. A new `target_port` holds for new connections only."""

import selectors
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with (
            suppress(OSError),
            socket.create_connection(("127.0.0.1", self.server.target_port)) as upstream,
            selectors.DefaultSelector() as selector,
        ):
            selector.register(self.request, selectors.EVENT_READ, upstream)
            selector.register(upstream, selectors.EVENT_READ, self.request)
            doomed = False
            while True:
                for source, _ in selector.select():
                    data = source.fileobj.recv(65536)
                    if not data:
                        return
                    if source.fileobj is self.request:
                        doomed = doomed or self.server.dooms(data)
                    elif doomed:
                        self.server.lost += 1
                        return
                    source.data.sendall(data)


class _Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, target_port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.target_port = target_port
        self.url = f"redis://127.0.0.1:{self.server_address[1]}"
        self.lost = 0
        self._marks = []

    def lose_reply_to(self, script):
        """The next call of `script` runs, and its connection is cut in place of the reply."""
        self._marks.append(script.function.encode())

    def lose_reply_to_request(self, line):
        """The same for the next HTTP request that holds `line`."""
        self._marks.append(line.encode())

    def dooms(self, request):
        for mark in self._marks:
            if mark in request:
                self._marks.remove(mark)
                return True
        return False


@contextmanager
def lossy_proxy(port):
    with _Proxy(port) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
