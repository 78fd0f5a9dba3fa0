"""Simulated streams for `serve --demo`, fed through the public HTTP interface as any sensor would be."""

import json
import math
import random
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from itertools import count
from typing import Any
from urllib.parse import quote, urlsplit

Json = dict[str, Any]
# From the time of a sample to its other fields. A simulation may remember the samples before.
Sensor = Callable[[float], Json]

# A new stream starts with this many samples from the past, so that there is something to see at once.
BACKLOG = 600
# A demo may be left running, and should not fill the disk.
RETAIN = 5000
_TICK_SECONDS = 0.5
_TIMEOUT_SECONDS = 30


def _wave(t: float, period: float) -> float:
    return math.sin(math.tau * t / period)


def _boiler(rng: random.Random) -> Sensor:
    return lambda t: {"y": 64 + 5 * _wave(t, 310) + 1.8 * _wave(t, 97) + rng.gauss(0, 0.9)}


def _tank(rng: random.Random) -> Sensor:
    """An ultrasonic level gauge, which now and then hears a false echo."""

    def read(t: float) -> Json:
        echo = rng.choice((-1, 1)) * rng.uniform(0.25, 1.2) if rng.random() < 0.015 else 0
        return {"y": 2.4 + 0.5 * _wave(t, 420) + 0.12 * _wave(t, 130) + rng.gauss(0, 0.03) + echo}

    return read


def _pressure(rng: random.Random) -> Sensor:
    """Noise that has been through a slow amplifier. Plain GCV follows it, and warns."""
    noise = 0.0

    def read(t: float) -> Json:
        nonlocal noise
        noise = 0.85 * noise + rng.gauss(0, 0.6)
        return {"y": 310 + 6 * _wave(t, 260) + noise}

    return read


def _vane(rng: random.Random) -> Sensor:
    return lambda t: {"y": (10 + 55 * _wave(t, 380) + 14 * _wave(t, 110) + rng.gauss(0, 7)) % 360}


def _flow(rng: random.Random) -> Sensor:
    """A valve is moved now and then, and the meter misfires."""

    def read(t: float) -> Json:
        misfire = rng.uniform(-30, 30) if rng.random() < 0.01 else 0.0
        return {"y": 40 + 12 * round(_wave(t, 700)) + 3 * _wave(t, 260) + rng.gauss(0, 0.8) + misfire}

    return read


# A mass on a spring, from one sample to the next: position and velocity, which random forces push.
_SPRING = [[0.99, 0.098], [-0.196, 0.96]]
_PUSH = 0.05


def _spring(rng: random.Random) -> Sensor:
    state = [0.5, 0.0]

    def read(_: float) -> Json:
        state[:] = [a * state[0] + b * state[1] for a, b in _SPRING]
        state[1] += rng.gauss(0, _PUSH)
        return {"y": state[0] + rng.gauss(0, 0.06)}

    return read


def _heater(rng: random.Random) -> Sensor:
    """A system that overshoots, switched on and off at random."""
    taps = [0.3 * 0.88**k * math.sin(0.3 * k) for k in range(60)]
    inputs = deque([0.0] * len(taps), len(taps))

    def read(_: float) -> Json:
        inputs.appendleft(rng.choice((-1.0, 1.0)) if rng.random() < 0.3 else inputs[0])
        return {"u": inputs[0], "y": math.fsum(map(float.__mul__, taps, inputs)) + rng.gauss(0, 0.25)}

    return read


@dataclass(frozen=True)
class Simulation:
    """A stream with a sample every `interval` seconds."""

    name: str
    definition: Json
    sensor: Callable[[random.Random], Sensor]
    interval: float = 1.0


SIMULATIONS = (
    Simulation("simulated boiler temperature", {}, _boiler),
    Simulation("simulated tank level with spikes", {"outliers": 4}, _tank),
    Simulation("simulated pressure with correlated noise", {}, _pressure),
    Simulation("simulated flow with spikes and jumps", {"auto": True}, _flow),
    Simulation("simulated wind direction", {"wrap": 360}, _vane),
    Simulation(
        "simulated mass on a spring",
        {"model": {"kind": "state_space", "A": _SPRING, "C": [1, 0], "Q": [[0, 0], [0, _PUSH**2]]}, "dt": 0.5},
        _spring,
        0.5,
    ),
    Simulation("simulated heater response", {"model": {"kind": "fir", "length": 60, "at_rest": False}}, _heater),
)


class RefusedError(Exception):
    """The server will not take this stream's samples, however often they are sent."""


class Feed:
    """Keeps one simulation's stream up to the present."""

    def __init__(self, simulation: Simulation, url: str, token: str | None, seed: int | None = None) -> None:
        self.simulation = simulation
        self._read = simulation.sensor(random.Random(seed))
        self._address = urlsplit(url).netloc
        self._path = f"/v1/streams/{quote(simulation.name, safe='')}"
        self._headers = {"Authorization": f"Bearer {token}".encode()} if token else {}
        # The time of the stream's newest sample; None while only the server knows.
        self._newest: float | None = None

    def catch_up(self, now: float) -> None:
        """Send the samples that are due. If the server is away, a later call makes up for it."""
        newest, self._newest = self._newest, None
        try:
            self._newest = self._send(self._resume() if newest is None else newest, now)
        except (OSError, HTTPException):
            return

    def _resume(self) -> float:
        """Make the stream if it is missing. One that exists keeps its definition, which a user may have changed."""
        estimate = self._call("GET", "/estimate")
        if estimate is None:
            self._call("PUT", "", {**self.simulation.definition, "time": "date", "retain": RETAIN})
        return float(estimate["filtered"]["t"]) if estimate and estimate["filtered"] else -math.inf

    def _send(self, newest: float, now: float) -> float | None:
        samples = [{"t": t, **self._read(t)} for t in self._times(newest, now)]
        if not samples:
            return newest
        # If the stream has been deleted, it must come back with its definition, not with the default one.
        stored = self._call("POST", "/samples?create=false", samples)
        return float(samples[-1]["t"]) if stored else None

    def _times(self, newest: float, now: float) -> Iterator[float]:
        interval = self.simulation.interval
        for tick in count(math.floor(max(newest, now - BACKLOG * interval) / interval) + 1):
            if tick * interval > now:
                return
            yield tick * interval

    def _call(self, method: str, route: str, body: Any = None) -> Json | None:
        """The reply, or None if there is no such stream."""
        connection = HTTPConnection(self._address, timeout=_TIMEOUT_SECONDS)
        try:
            connection.request(method, self._path + route, None if body is None else json.dumps(body), self._headers)
            response = connection.getresponse()
            text = response.read()
        finally:
            connection.close()
        if response.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise HTTPException(response.reason)
        if response.status == HTTPStatus.NOT_FOUND:
            return None
        reply: Json = json.loads(text)
        if response.status >= HTTPStatus.BAD_REQUEST:
            raise RefusedError(reply["detail"])
        return reply


def run_demo(url: str, token: str | None) -> None:
    """Feed the simulated streams for ever. A refusal is told once, and the stream is tried again."""
    feeds = [Feed(simulation, url, token) for simulation in SIMULATIONS]
    told: set[str] = set()
    while True:
        for feed in feeds:
            name = feed.simulation.name
            try:
                feed.catch_up(time.time())
            except RefusedError as refusal:
                if name not in told:
                    print(f"The demo cannot feed {name!r}: {refusal}", file=sys.stderr, flush=True)
                told.add(name)
        time.sleep(_TICK_SECONDS - time.time() % _TICK_SECONDS)
