"""Running the service: the socket, the embedded Redis and the workers."""

import gc
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from http.client import HTTPConnection, HTTPException

import uvicorn
from fastapi import FastAPI

from gcvstream.api.app import create_app
from gcvstream.api.metrics import SHARED_FOLDER
from gcvstream.api.settings import Settings
from gcvstream.cli.uvicorn_parts import BoundedProtocol, Supervisor
from gcvstream.errors import StartupError
from gcvstream.store.binary import recorded_release
from gcvstream.store.checkup import check_redis
from gcvstream.store.embedded import embedded_redis

# Requests under way get this long to finish when the server is told to stop.
SHUTDOWN_SECONDS = 5
_BACKLOG = 2048
# With Python's default, the requests under way would alone set off a collection, every few of them. An agent's largest
# batch holds about half this many.
_YOUNG_OBJECTS = 100_000
_PROBE_SECONDS = 3.0


def serve(settings: Settings) -> None:
    """Serve until interrupted."""
    # So that the stack below unwinds, and the embedded Redis stops, after uvicorn passes the signal on.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        listener = stack.enter_context(_listen(settings.host, settings.port))
        redis_url = settings.redis or stack.enter_context(embedded_redis(settings.data_dir))
        connected = settings.model_copy(update={"redis": redis_url})
        check_redis(connected)
        config = uvicorn.Config(
            _Worker(connected),
            factory=True,
            http=partial(BoundedProtocol, settings.max_connections, settings.client_timeout),  # type: ignore[arg-type]
            workers=settings.workers,
            backlog=_BACKLOG,
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws_max_size=settings.max_body_bytes,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
            timeout_worker_healthcheck=60,
        )
        threading.Thread(target=_announce, args=(settings, listener.getsockname()[1]), daemon=True).start()
        if settings.workers > 1:
            os.environ[SHARED_FOLDER] = stack.enter_context(tempfile.TemporaryDirectory(prefix="gcvstream-"))
            Supervisor(config, sockets=[listener]).run()
        else:
            uvicorn.Server(config).run(sockets=[listener])


@dataclass
class _Worker:
    """Builds the application, in whichever process is to run it."""

    settings: Settings

    def __call__(self) -> FastAPI:
        if (parent := multiprocessing.parent_process()) is not None:
            threading.Thread(target=_stop_with, args=(parent,), daemon=True).start()
        gc.set_threshold(_YOUNG_OBJECTS)
        return create_app(self.settings)


def _stop_with(parent: multiprocessing.process.BaseProcess) -> None:
    """A worker that outlived a killed parent would hold the port against the next start."""
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise StartupError(f"cannot listen on {host}:{port}: {reason}; choose another --host or --port") from None


def _announce(settings: Settings, port: int) -> None:
    """Say where the server is, once it answers there."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    while not _answers(host, port):
        time.sleep(0.1)
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    data = "in the Redis that --redis names"
    if not settings.redis:
        data = f"in {settings.data_dir} by {recorded_release(settings.data_dir)}"
    header = ' -H "Authorization: Bearer $GCVSTREAM_TOKEN"' if settings.has_token else ""
    topics = f"Numbers on the MQTT topics {', '.join(settings.mqtt_topic)} become streams.\n" if settings.mqtt else ""
    print(
        f"gcvstream is listening on {url} (the dashboard; the API is at /docs)\n{topics}"
        f"Streams are kept {data}. Try:\n\n"
        f"  curl{header} {url}/v1/streams/first/samples -d '{{\"y\": [1.1, 1.9, 3.2, 3.9, 5.1, 5.8, 7.2, 7.9]}}'\n",
        flush=True,
    )
    if settings.demo:
        from gcvstream.cli.demo import run_demo

        run_demo(url, settings.token.get_secret_value() if settings.token else None)


def _answers(host: str, port: int) -> bool:
    connection = HTTPConnection(host, port, timeout=_PROBE_SECONDS)
    try:
        connection.request("GET", "/healthz")
        connection.getresponse()
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
    return True
