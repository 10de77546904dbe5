"""A vendor's web server on loopback, which gives the replies that a test sets and records each request."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "made/up+token=42"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.seen.append((self.path, self.headers))
        reply = self.server.replies.get(self.path.partition("?")[0], 404)
        reply = reply.pop(0) if isinstance(reply, list) else reply
        with suppress(ConnectionError):
            if callable(reply):
                reply(self)
            elif isinstance(reply, int):
                self.begin(reply)
            else:
                self.begin(200, {"Content-Length": len(reply)})
                self.wfile.write(reply.encode())

    def begin(self, status, headers=None):
        self.send_response(status, f"about {self.path}")
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.seen, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


def asks_for(wait):
    return lambda handler: handler.begin(503, {"Retry-After": wait() if callable(wait) else wait})
