"""What a worker counts for Prometheus. No label holds text that a user chose.

With several workers, `PROMETHEUS_MULTIPROC_DIR` is set before they start. Each then counts into a file there,
and whichever is scraped adds the files up.
"""

from collections.abc import Callable
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

REGISTRY = CollectorRegistry()

_LATENCIES = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


def _counter(name: str, about: str, *labels: str) -> Counter:
    return Counter(name, about, labels, namespace="gcvstream", registry=REGISTRY)


def _gauge(name: str, about: str) -> Gauge:
    return Gauge(name, about, namespace="gcvstream", registry=REGISTRY, multiprocess_mode="livesum")


_REQUESTS = _counter("requests", "HTTP requests answered.", "route", "status")
_SECONDS = Histogram(
    "gcvstream_request_seconds", "Time to answer an HTTP request.", ["route"], registry=REGISTRY, buckets=_LATENCIES
)
REFUSALS = _counter("refusals", "Requests and frames refused.", "code")
ACCEPTED = _counter("samples_accepted", "Samples stored.")
SKIPPED = _counter("samples_skipped", "Samples left out as late or already held.")
CONFLICTS = _counter("conflicts", "Commits drafted again because another worker wrote first.")
CACHE_HITS = _counter("cache_hits", "Commits that began from a worker's cached state.")
CACHE_MISSES = _counter("cache_misses", "Commits that first had to load their stream.")
CACHE_BYTES = _gauge("cache_bytes", "Size of the cached states.")
CACHE_STREAMS = _gauge("cache_streams", "Streams in the workers' caches.")
SOCKETS = _gauge("sockets", "Open WebSockets.")
MQTT_HOLDER = _gauge("mqtt_holder", "1 if a worker of this server is the one to hold the MQTT subscription.")
MQTT_CONNECTED = _gauge("mqtt_connected", "1 while that worker is connected to the broker.")
MQTT_FAILURES = _counter("mqtt_failures", "Connections to the broker that failed or broke, and refused subscriptions.")
MQTT_MESSAGES = _counter("mqtt_messages", "MQTT messages, by what became of them.", "outcome")


def count_request(route: str, status: int, seconds: float) -> None:
    count, observe = _series_of(route, status)
    count()
    observe(seconds)


@cache
def _series_of(route: str, status: int) -> tuple[Callable[[], None], Callable[[float], None]]:
    """Looking up labels costs more than counting."""
    return _REQUESTS.labels(route, status).inc, _SECONDS.labels(route).observe
