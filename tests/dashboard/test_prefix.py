"""The API's page behind a proxy that serves Olum under a path prefix."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def prefixed(service):
    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = service.http.get(self.path.removeprefix("/olum") if self.path.startswith("/olum/") else "/outside")
            self.send_response(answer.status_code)
            for name in {"content-type", "content-security-policy", "location"} & answer.headers.keys():
                self.send_header(name, answer.headers[name])
            self.end_headers()
            self.wfile.write(answer.content)

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}/olum"
        proxy.shutdown()


def test_the_api_page_sends_its_requests_through_the_prefix(prefixed, tab):
    tab.url = prefixed
    page = tab.open("/docs/")
    page.get_by_text("Healthz", exact=True).click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/healthz") as sent:
        page.get_by_role("button", name="Execute").click()
    assert (sent.value.url, sent.value.status) == (f"{prefixed}/healthz", 200)
