"""A relay on loopback that breaks connections at a chosen moment."""

import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

# Only a commit that changes a stream lists entries in its plan.
COMMIT = b'"entries":'


@dataclass
class Cut:
    request: bytes
    reply: bytes | None
    meanwhile: object
    done: threading.Event = field(default_factory=threading.Event)


class Proxy:
    """Relays to a port of 127.0.0.1. After a change of `target`, open connections stay where they are."""

    def __init__(self, target):
        self.target, self._listener = target, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._cut, self._lock = None, threading.Lock()
        self._open, self._silenced = set(), set()
        self._passing = threading.Event()
        self._passing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, request, reply, meanwhile=lambda: None):
        """Break the next connection on which `request` has gone and `reply` is about to come back.

        With `reply` None, it is the request that is lost. `meanwhile` runs while the client still waits.
        Returns an event that is set afterwards.
        """
        self._cut = cut = Cut(request, reply, meanwhile)
        return cut.done

    def silence(self):
        """The connections that are open stay open, and carry nothing from now on."""
        self._silenced = set(self._open)

    @contextmanager
    def partition(self):
        """Nothing passes on any connection, old or new. Afterwards what was sent arrives, however late."""
        self._passing.clear()
        try:
            yield
        finally:
            self._passing.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                try:
                    server = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    client.close()
                    continue
                last_request = [b""]
                for source, sink in ((client, server), (server, client)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._open.add(source)
                    arguments = (source, sink, source is client, last_request)
                    threading.Thread(target=self._relay, args=arguments, daemon=True).start()

    def _relay(self, source, sink, asking, last_request):
        with suppress(OSError):
            while data := source.recv(1 << 20):
                self._passing.wait()
                if asking:
                    last_request[0] = data
                if cut := self._due(last_request[0], None if asking else data):
                    try:
                        cut.meanwhile()
                    finally:
                        cut.done.set()
                    break
                if source not in self._silenced:
                    sink.sendall(data)
        self._open.discard(source)
        _hang_up(sink)
        _hang_up(source)
        source.close()

    def _due(self, request, reply):
        with self._lock:
            cut = self._cut
            if cut is None or cut.request not in request or (cut.reply is None) != (reply is None):
                return None
            if reply is not None and cut.reply not in reply:
                return None
            self._cut = None
            return cut

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for end in (self._listener, *self._open):
            _hang_up(end)
        self._listener.close()


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
