"""A server with its default limits and 2 GB of memory, given more than it can take."""

import gzip
import io
import json
import resource
import select
import socket
import statistics
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import httpx
import psutil

from benchmarks.harness import duration, is_quick
from benchmarks.load import drive
from benchmarks.rig import Rig, open_streams, per_second, port, rig, single_writes, values
from tests.support.processes import Server
from tests.support.stream import Stream

MIB, CAP = 1 << 20, 2 * 10**9


def peak_megabytes(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def swollen_workbook(size: int) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
        archive.writestr("xl/worksheets/sheet1.xml", b" " * size)
    return buffer.getvalue()


def system(states: int) -> dict:
    eye = [[int(i == j) for j in range(states)] for i in range(states)]
    return {"kind": "state_space", "A": eye, "C": eye[0], "Q": eye}


def refusals(server: Server, swollen: int) -> None:
    stream = Stream(server, open_streams(server, "refusing", 1)[0])
    fresh = Stream(server, "never-created")

    def post(body: bytes, path: str = f"{stream.path}/samples") -> Callable[[], httpx.Response]:
        return lambda: server.http.post(path, content=body)

    heavy = Stream(server, "heavy")
    heavy.define({"model": system(32), "gamma": {"min": 1, "max": 1000, "count": 32}})
    cases = {
        "a body over 16 MiB": post(b" " * (17 * MIB)),
        "8 million samples in a column": post(b'{"y":[' + b"0," * 8_000_000 + b"0]}"),
        "5 million empty rows": post(b"[" + b"{}," * 5_000_000 + b"{}]"),
        "8 million lines of CSV": post(b"y\n" + b"1\n" * 8_000_000),
        "2.5 million points of line protocol": post(b"a b=1\n" * 2_500_000, "/api/v2/write"),
        "deep nesting": post(b'{"y":' + b"[" * 900_000),
        "gzip that expands": post(gzip.compress(b" " * swollen)),
        "xlsx that expands": post(swollen_workbook(swollen)),
        "1,025 values of γ": lambda: fresh.put({"gamma": {"min": 1, "max": 2, "count": 1025}}),
        "65 states": lambda: fresh.put({"model": system(65)}),
        "1,001 taps": lambda: fresh.put({"model": {"kind": "fir", "length": 1001}}),
        "over 64 MiB of state": lambda: fresh.put(
            {"model": system(64) | {"candidates": [{"params": {"k": k}} for k in range(40)]}}
        ),
        "a tiny step": lambda: stream.fetch("smoothed", step=1e-9),
        "a forecast of a billion steps": lambda: stream.fetch("forecast", steps=10**9),
        "too much work in one write": post(b'{"y":[' + b"0," * 999_999 + b"0]}", f"{heavy.path}/samples"),
    }
    for label, ask in cases.items():
        began = time.perf_counter()
        reply = ask()
        seconds = time.perf_counter() - began
        assert reply.is_client_error, (label, reply.text)
        verdict = "met" if seconds < 1 else "MISSED"
        print(f"Refusing {label}: {reply.status_code} in {duration(seconds)}; target under 1 s: {verdict}")


def beside_large_batches(server: Server, samples: int, batches: int) -> None:
    body, large = json.dumps({"y": values("large", samples)}).encode(), Stream(server, "large")
    names, latencies = open_streams(server, "small", 4), []
    alone = statistics.median(drive(port(server), single_writes(names, 200), 1).latencies)
    sender = threading.Thread(target=lambda: [large.send(body) for _ in range(batches)])
    sender.start()
    while sender.is_alive() or not latencies:
        result = drive(port(server), single_writes(names, 20), 1)
        assert result.rate
        latencies += result.latencies
    assert large.get()["seq"] == samples * batches
    print(
        f"{len(latencies):,} small writes beside {batches} batches of {samples:,}: median "
        f"{duration(statistics.median(latencies))} ({duration(alone)} alone), longest {duration(max(latencies))}"
    )


def flood(server: Server, requests: int, connections: int) -> None:
    """Offered at ten times the sustainable rate, though a client on the same processors cannot send that fast."""
    names = open_streams(server, "flooded", 32)
    before = drive(port(server), single_writes(names, requests), 32).rate
    result = drive(port(server), single_writes(names, 10 * requests), connections, 10 * before)
    after = drive(port(server), single_writes(names, requests), 32).rate
    stored = sum(Stream(server, name).get()["seq"] - 300 for name in names)
    assert set(result.statuses) <= {200, 503}
    assert stored == 2 * requests + result.statuses[200]
    answered = per_second(10 * requests / result.seconds)
    print(
        f"A flood on {connections:,} connections: {dict(result.statuses)} at {answered}; "
        f"{per_second(before)} before and {per_second(after)} after"
    )


def asking(server: Server, path: str) -> socket.socket:
    """A client that has sent its request, and reads nothing."""
    client = socket.create_connection(("127.0.0.1", port(server)), 600)
    client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return client


def read_seconds(stream: Stream, statuses: Counter[int]) -> float:
    began = time.perf_counter()
    statuses[stream.fetch("smoothed").status_code] += 1
    return time.perf_counter() - began


def stalled_readers(server: Server, readers: int, steps: int) -> None:
    """Until each has the start of its reply, another stream is read again and again."""
    stalled, other = (Stream(server, name) for name in open_streams(server, "stalled", 2, 10_000))
    times, theirs, others = [], Counter[int | str](), Counter[int]()
    with ExitStack() as stack:
        waiting = [
            stack.enter_context(asking(server, f"{stalled.path}/forecast?steps={steps}")) for _ in range(readers)
        ]
        while waiting:
            times.append(read_seconds(other, others))
            for client in select.select(waiting, [], [], 0.1)[0]:
                waiting.remove(client)
                theirs[int(line[-3:]) if (line := client.recv(12)) else "closed"] += 1
    met = set(theirs) <= {200, 503} and set(others) == {200} and max(times) < 1
    print(
        f"{readers} stalled readers of {steps:,} steps: {dict(theirs)}, peak memory {peak_megabytes(server):.0f} MB. "
        f"Reads of another stream's 10,000 samples: {dict(others)}, median {duration(statistics.median(times))}, "
        f"longest {duration(max(times))}; target no 500 and under 1 s: {'met' if met else 'MISSED'}"
    )


def beside_long_reads(server: Server, samples: int) -> None:
    """Two histories of a stream of 16 states: while their clients wait, and once those have gone."""
    heavy, other = Stream(server, "sixteen"), Stream(server, open_streams(server, "beside", 1, 10_000)[0])
    heavy.define({"model": system(16)})
    heavy.send({"y": values(heavy.name, samples)})
    process, statuses = psutil.Process(server.process.pid), Counter[int]()
    for gone in (False, True):
        with asking(server, f"{heavy.path}/history") as first, asking(server, f"{heavy.path}/history") as second:
            time.sleep(samples / 8000)
            for client in (first, second) if gone else ():
                client.close()
            before, seconds = sum(process.cpu_times()[:2]), read_seconds(other, statuses)
        while process.cpu_percent(0.1) > 10:
            pass
        spent = f", and the worker spent {sum(process.cpu_times()[:2]) - before:.2f} s more in all" if gone else ""
        print(
            f"A read beside two long ones whose clients {'have gone' if gone else 'wait'}: {duration(seconds)}{spent}"
        )
    assert set(statuses) == {200}


def capped(bench: Rig, limit: int) -> Server:
    server = bench.server()
    resource.prlimit(server.process.pid, limit, (CAP, CAP))
    return server


def main() -> None:
    quick = is_quick(__doc__)
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with rig() as bench:
        server = capped(bench, resource.RLIMIT_DATA)
        refusals(server, (20 if quick else 1000) * MIB)
        beside_large_batches(server, 10_000 if quick else 1_000_000, 1 if quick else 10)
        flood(server, 64 if quick else 8000, 40 if quick else 5120)
        print(f"Peak memory of the worker: {peak_megabytes(server):.0f} MB")
        # The address space is the stricter cap: it counts the code, and what each thread reserves.
        server = server if quick else capped(bench, resource.RLIMIT_AS)
        stalled_readers(server, 2 if quick else 40, 1000 if quick else 1_000_000)
        beside_long_reads(server, 20 if quick else 4000)


if __name__ == "__main__":
    main()
