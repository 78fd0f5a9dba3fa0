"""The list of streams, at 10,000 beside 100: its requests, what they cost others, and the dashboard's page."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

import httpx
import numpy as np

from benchmarks.harness import alternate, at_most, describe_machine, duration, is_quick, report, timed
from benchmarks.rig import rig
from tests.dashboard.browsing import LAPTOP, chromium
from tests.support.processes import Server
from tests.support.stream import ok

# What the dashboard asks for, and how often.
PAGE = {"limit": 50, "count": True, "recent": 60}
POLL_SECONDS = 2.0
QUERIES = {
    "by name": {},
    "by surprise": {"sort": "-surprise"},
    "a search": {"search": "WEB usage", "sort": "-age"},
}
DASHBOARDS = 4
_STREAMS_A_BATCH = 2000


def fill(server: Server, streams: int) -> None:
    """As an agent would, with ten metrics for each host."""
    rng, now = np.random.default_rng(0), int(time.time())
    for first in range(0, streams, _STREAMS_A_BATCH):
        lines = [
            f"cpu,cpu=cpu{k % 10},host=web-{k // 10:04} usage={y:.2f} {now - 10 * (PAGE['recent'] - step)}"
            for k in range(first, min(first + _STREAMS_A_BATCH, streams))
            for step, y in enumerate(rng.normal(50, 5, PAGE["recent"]))
        ]
        server.http.post("/api/v2/write?precision=s", content="\n".join(lines)).raise_for_status()


def ask(server: Server, query: dict[str, str]) -> int:
    page = ok(server.http.get("/v1/streams", params=PAGE | query))
    assert [len(each["recent"]["y"]) for each in page["streams"]] == [PAGE["recent"]] * PAGE["limit"]
    return int(page["count"])


def under_dashboards(server: Server, seconds: float) -> tuple[list[float], list[float]]:
    """The times of the lists that open dashboards ask for, and of one stream's polls meanwhile."""
    end = time.monotonic() + seconds

    def repeat(path: str, query: dict[str, Any], pause: float, delay: float = 0) -> list[float]:
        time.sleep(delay)
        with httpx.Client(base_url=server.url, params=query, timeout=60) as http:
            measure = timed(lambda: http.get(path).raise_for_status())
            times = [measure()]
            while time.monotonic() + pause < end:
                time.sleep(pause)
                times.append(measure())
        return times

    with ThreadPoolExecutor(DASHBOARDS) as pool:
        dashboard = partial(repeat, "/v1/streams", {**PAGE, **QUERIES["by surprise"]}, POLL_SECONDS)
        lists = pool.map(dashboard, np.arange(DASHBOARDS) * min(seconds, POLL_SECONDS) / DASHBOARDS)
        polls = repeat("/v1/streams/cpu,cpu=cpu0,host=web-0000:usage/estimate", {}, 0.005)
        return [each for times in lists for each in times], polls


def first_rows(servers: list[Server], rounds: int) -> list[list[float]]:
    """From asking for the dashboard until its rows are there."""
    with chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)

        def load(server: Server) -> float:
            page.goto("about:blank")
            began = time.perf_counter()
            page.goto(f"{server.url}/#/?sort=-surprise")
            page.wait_for_function(f"() => document.querySelectorAll('tbody tr').length === {PAGE['limit']}")
            return time.perf_counter() - began

        return alternate(rounds, *(partial(load, server) for server in servers))


def main() -> None:
    quick = is_quick(__doc__)
    many, few, rounds, seconds = (60, 50, 1, 0.1) if quick else (10_000, 100, 15, 30)
    describe_machine()
    with ExitStack() as stack:
        servers = [stack.enter_context(rig()).server() for _ in range(2)]
        for server, size in zip(servers, (many, few), strict=True):
            fill(server, size)
        print(f"A page of {PAGE['limit']} with sparklines, of {many:,} streams / of {few}")
        cold = alternate(1, *(timed(partial(ask, server, {})) for server in servers))
        report("  the first, which reads every stream", cold[0], cold[1])
        for label, query in QUERIES.items():
            assert [ask(server, query) for server in servers] == [many, few]
            large, small = alternate(rounds, *(timed(partial(ask, server, query)) for server in servers))
            report(f"  {label}", large, small, at_most(3))

        for server, size in zip(servers, (many, few), strict=True):
            lists, polls = under_dashboards(server, seconds)
            print(f"With {DASHBOARDS} dashboards open on {size:,} streams: median, 99th percentile, longest")
            for label, times in (("their lists", lists), ("a poll of one stream", polls)):
                print(f"  {label}: {', '.join(map(duration, np.percentile(times, [50, 99, 100])))}")
        # The short form also runs where there is no browser.
        if not quick:
            large, small = first_rows(servers, 7)
            report(f"The dashboard's first rows, of {many:,} streams / of {few}", large, small, at_most(2))


if __name__ == "__main__":
    main()
