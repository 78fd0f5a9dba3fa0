"""What a stream costs as it ages, and what streams cost as they multiply."""

import statistics
from functools import partial

import psutil

from benchmarks.harness import alternate, at_least, at_most, is_quick, report, timed
from benchmarks.load import drive
from benchmarks.rig import Rig, open_streams, per_second, port, rig, single_writes
from benchmarks.signals import noisy_sine
from gcvstream.store.keys import keys_of
from tests.support.processes import Server
from tests.support.stream import Stream

CONNECTIONS = 32


def post_seconds(server: Server, names: list[str], count: int) -> float:
    """The median time of a write of one sample, with nothing else going on."""
    result = drive(port(server), single_writes(names, count), 1)
    assert result.rate
    return statistics.median(result.latencies)


def long_and_short(server: Server, length: int, rounds: int) -> None:
    (long,) = open_streams(server, "long", 1, length)
    shorts = iter(open_streams(server, "short", rounds, 1000))
    times = alternate(
        rounds, lambda: post_seconds(server, [long], 200), lambda: post_seconds(server, [next(shorts)], 200)
    )
    report(f"A post to a stream of {length:,} samples / to one of 1,000", *times, at_most(1.2))


def early_ranges(server: Server, length: int, rounds: int) -> None:
    """The same thousand samples, read from a long stream and from one that ends soon after them."""
    y, query = noisy_sine(length)[1].round(4), {"from": length // 500, "to": length // 500 + 1000}
    for label, definition, routes in (
        ("", {}, ("smoothed", "history", "samples")),
        (", auto", {"auto": True}, ("smoothed",)),
    ):
        long, short = (Stream(server, f"{name}{label}") for name in ("early in long", "early in short"))
        for stream, count in ((long, length), (short, length // 100)):
            stream.define(definition | {"retain": length})
            for start in range(0, count, 100_000):
                stream.send({"y": y[start : min(count, start + 100_000)]})
        for route in routes:
            reads = [partial(stream.get, route, **query) for stream in (long, short)]
            assert reads[0]()["t"][0] == reads[1]()["t"][0] == query["from"]
            title = f"/{route} of an early range{label}, of {length:,} samples / of {length // 100:,}"
            report(title, *alternate(rounds, *map(timed, reads)), at_most(1.5))


def cold_and_warm(bench: Rig, server: Server, streams: int, rounds: int) -> None:
    """The streams were written a sample at a time, and have logs of every length since their last snapshot."""
    names, cold = open_streams(server, "aged", streams, 5000), bench.server(cache_bytes=1)
    for extra, name in enumerate(names):
        drive(port(server), single_writes([name], 100 + 2 * extra), 1)

    def warm() -> float:
        post_seconds(server, names, streams)
        return post_seconds(server, names, streams)

    times = alternate(rounds, lambda: post_seconds(cold, names, streams), warm)
    report("A first write on a cold worker / a warm write", *times, at_most(10))


def stored_bytes(bench: Rig, server: Server, retain: int) -> None:
    """One sample a request, one request at a time, takes the most room: no two share a log entry."""
    stream = Stream(server, "kept")
    stream.define({"dt": 1, "retain": retain})
    bench.redis.config_set("appendfsync", "no")
    for sent in range(1, 4):
        assert drive(port(server), single_writes([stream.name], retain), 1).rate
        size = sum(bench.redis.memory_usage(key, samples=0) or 0 for key in keys_of(stream.name))
        kept = len(stream.get("samples")["t"])
        verdict = "met" if at_most(64).holds(size / kept) else "MISSED"
        print(
            f"Redis after {sent * retain:,} samples with retain {retain:,}: {size / 1e6:.2f} MB, {kept:,} retained, "
            f"{size / kept:.1f} bytes each; target at most 64: {verdict}"
        )
    bench.redis.config_set("appendfsync", "always")


def many_streams(bench: Rig, count: int, requests: int, rounds: int) -> None:
    """Each stream has 300 samples. A longer one adds its log and checkpoints, as `stored_bytes` measures."""
    server = bench.server()

    def memory() -> int:
        return int(psutil.Process(server.process.pid).memory_info().rss + bench.redis.info("memory")["used_memory"])

    few, before = open_streams(server, "few", CONNECTIONS), memory()
    many = open_streams(server, "many", count)
    drive(port(server), single_writes(many, count), CONNECTIONS)
    rates = alternate(
        rounds,
        *(
            lambda names=names: drive(port(server), single_writes(names, requests), CONNECTIONS).rate
            for names in (many, few)
        ),
    )
    report(f"{count:,} streams in turn / 32 streams", *rates, at_least(0.7), per_second)
    each = (memory() - before) / count
    verdict = "met" if at_most(100e3).holds(each) else "MISSED"
    print(f"Memory in Redis and worker together: {each / 1e3:.0f} kB a stream; target at most 100: {verdict}")


def main() -> None:
    quick = is_quick(__doc__)
    rounds = 1 if quick else 7
    with rig() as bench:
        server = bench.server()
        long_and_short(server, 5000 if quick else 1_000_000, rounds)
        early_ranges(server, 2000 if quick else 1_000_000, rounds)
        cold_and_warm(bench, server, 2 if quick else 32, rounds)
        stored_bytes(bench, server, 50 if quick else 25_000)
        many_streams(bench, 10 if quick else 10_000, 64 if quick else 10_000, rounds)


if __name__ == "__main__":
    main()
