"""A real receiver of events on loopback, which checks their signatures."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import groupby

from standardwebhooks import Webhook, WebhookVerificationError

SECRET = "whsec_" + "c2VjcmV0" * 4


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        with suppress(OSError):  # the sender has given up, or was killed
            super().handle()

    def do_POST(self):
        receiver, body = self.server, self.rfile.read(int(self.headers.get("content-length", 0)))
        receiver.attempts.append(self.headers)
        try:
            event, status = Webhook(receiver.secret).verify(body, dict(self.headers)), receiver.status
        except WebhookVerificationError:
            status = 401
        if status == 200:
            receiver.accepted.append(event)
        receiver.answering.wait()
        self.send_response(status)
        for name, value in {"content-length": 2**50 if receiver.is_endless else 0, **receiver.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        while receiver.is_endless:
            self.wfile.write(bytes(65536))

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """Serves for the length of a `with` block. It keeps its answers back while `answering` is clear."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.origin = f"http://127.0.0.1:{self.server_port}"
        self.url = f"{self.origin}/events"
        self.secret, self.status, self.headers, self.is_endless = SECRET, 200, {}, False
        self.attempts, self.accepted = [], []
        self.answering = threading.Event()
        self.answering.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def without_repeats(self):
        """Only an event that comes again at once is left out."""
        return [event for event, _ in groupby(self.accepted)]
