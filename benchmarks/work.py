"""Whether `max_work` keeps its word: for each kind of stream, the time of the largest request that it admits.

Most run under a fifth of the default limit, to save time. A figure is the CPU time over the time that the limit
stands for. One in brackets is of a request that another limit, or the stream's length, kept from being larger.
"""

from collections.abc import Callable
from functools import partial

import httpx
import numpy as np
import psutil

from benchmarks.harness import at_most, is_quick
from benchmarks.rig import rig
from gcvstream.streams.limits import Limits
from tests.support.processes import Server
from tests.support.stream import Stream, as_json

DEFAULT_SECONDS, MOST = 15, 1_000_000
# This machine's speed wanders by a third, and a cost depends somewhat on the data.
TARGET = at_most(1.5)
RNG = np.random.default_rng(0)


def system(states: int, radius: float = 0.98) -> dict:
    turn = np.linalg.qr(RNG.normal(size=(states, states)))[0]
    model = {"A": radius * turn, "C": RNG.normal(size=states), "Q": np.eye(states)}
    return {"model": {"kind": "state_space", **{name: matrix.tolist() for name, matrix in model.items()}}}


ORDINARY = {
    "the default": {},
    "order 4": {"model": {"order": 4}},
    "ar1": {"noise": "ar1"},
    "ar1, order 4": {"noise": "ar1", "model": {"order": 4}},
    "outliers": {"outliers": 4},
    "window 8": {"window": 8},
    "window 5,000": {"window": 5000},
    "a period of 2 samples": {"period": [2]},
    "a period of 24 samples": {"period": [24]},
    "auto": {"auto": True},
    "auto, with a period": {"auto": True, "period": [24]},
    **{f"{states} states": system(states) for states in (2, 4, 8, 16, 32)},
    "16 states, 4 values of γ": system(16) | {"gamma": [0.1, 1, 10, 100]},
    "4 states, steady": system(4) | {"steady_state": True},
    "4 undamped states, steady": system(4, 1.0) | {"steady_state": True},
    **{f"{taps} taps": {"model": {"kind": "fir", "length": taps}} for taps in (20, 200)},
}
LARGEST = {"64 states": system(64), "1,000 taps": {"model": {"kind": "fir", "length": 1000}}}


def largest(server: Server, most: int, ask: Callable[[int], httpx.Response]) -> tuple[float, bool]:
    """The CPU time of the largest request that is admitted, to a tenth; and whether `max_work` refused a larger."""
    process, size, bounded = psutil.Process(server.process.pid), most, False
    while True:
        before, reply = sum(process.cpu_times()[:2]), ask(size)
        if reply.status_code != 413 or size == 1:
            assert reply.is_success or reply.status_code == 413, reply.text
            return sum(process.cpu_times()[:2]) - before, bounded and reply.is_success
        size, bounded = max(1, int(0.9 * size)), reply.json()["code"] == "too_much_work"


def measure(server: Server, definition: dict, most: int) -> dict[str, tuple[float, bool]]:
    stream, definition = Stream(server), definition | {"retain": MOST}
    kind, t = definition.get("model", {}).get("kind"), np.arange(most)
    columns = {"y": np.sin(t / 50) + np.sin(2 * np.pi * t / 24) * ("period" in definition) + RNG.normal(0, 0.1, most)}
    columns |= {"u": RNG.normal(size=most)} if kind == "fir" else {}

    def write(count: int) -> httpx.Response:
        return stream.post(as_json({name: column[:count].round(3) for name, column in columns.items()}))

    # So that no time below is the compiler's.
    stream.define(definition)
    assert write(20).is_success
    for route in ("smoothed", "history", "forecast"):
        stream.get(route, last=1)
    # A refusal says how many samples the bank takes, which saves sending many large bodies.
    refusal = write(most) if most > 1000 else None
    if refusal is not None and refusal.status_code == 413:
        most = min(most, int(1.05 * int(refusal.json()["detail"].split("takes ")[1].split()[0].replace(",", ""))) + 2)
    stream.delete()
    stream.define(definition)
    times = {"write": largest(server, most, write)}
    count, rebuild = stream.get()["seq"], partial(stream.put, definition, rebuild=True, discard=True)
    times |= {
        "smoothed": largest(server, count, lambda size: stream.fetch("smoothed", to=size, max_points=100)),
        "history": largest(server, count, lambda size: stream.fetch("history", to=size - 1)),
        "forecast": largest(server, MOST if refusal else 10, lambda size: stream.fetch("forecast", steps=size, last=1)),
        "rebuild": (largest(server, count, lambda size: rebuild(to=size))[0], times["write"][1]),
    }
    stream.delete()
    return times


def main() -> None:
    quick, worst = is_quick(__doc__), 0.0
    with rig() as bench:
        for share, definitions in [(1, {"the default": {}})] if quick else [(0.2, ORDINARY), (1, LARGEST)]:
            server = bench.server(max_work=int(share * Limits().max_work))
            for label, definition in definitions.items():
                shown = []
                for kind, (seconds, bounded) in measure(server, definition, 100 if quick else MOST).items():
                    worst = max(worst, ratio := seconds / (share * DEFAULT_SECONDS))
                    shown.append(f"{kind} {ratio:.2f}" if bounded else f"{kind} ({ratio:.2f})")
                print(f"{label}: {', '.join(shown)}", flush=True)
    print(
        f"The longest over the limit's time: {worst:.2f}; target {TARGET}: {'met' if TARGET.holds(worst) else 'MISSED'}"
    )


if __name__ == "__main__":
    main()
