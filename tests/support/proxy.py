"""A TCP proxy on loopback that counts round trips, and may delay them."""

import queue
import socket
import threading
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit


class Proxy:
    """A round trip starts whenever a client sends after it has heard from the server."""

    def __init__(self, url, delay=0.0):
        parts = urlsplit(url)
        self._server, self._delay = (parts.hostname, parts.port or 5432), delay
        self._listener = socket.create_server(("127.0.0.1", 0))
        account = parts.netloc.rpartition("@")[0]
        self.url = parts._replace(
            netloc=f"{account}@127.0.0.1:{self._listener.getsockname()[1]}"
        ).geturl()
        self.trips = self.sent = 0
        self._answered = True
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    @contextmanager
    def counting(self):
        self.trips = self.sent = 0
        self._answered = True
        yield self

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(self._server)
                for source, sink in [(client, server), (server, client)]:
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    waiting = queue.Queue(64)
                    for job, arguments in [
                        (self._receive, (source, waiting, source is client)),
                        (self._deliver, (sink, waiting)),
                    ]:
                        threading.Thread(target=job, args=arguments, daemon=True).start()

    def _receive(self, source, waiting, from_client):
        with suppress(OSError):
            while data := source.recv(1 << 18):
                if from_client:
                    self.trips += self._answered
                    self.sent += len(data)
                self._answered = not from_client
                waiting.put((time.monotonic() + self._delay / 2, data))
        waiting.put((0, b""))

    def _deliver(self, sink, waiting):
        with suppress(OSError):
            while (item := waiting.get())[1]:
                time.sleep(max(item[0] - time.monotonic(), 0))
                sink.sendall(item[1])
            sink.shutdown(socket.SHUT_WR)
