"""What an agent sends at once: a few points for each of many streams."""

from collections.abc import Mapping

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.estimation.write import Write

# Values by stream and by Unix nanosecond. Of two for one time the later stands, as in InfluxDB.
Points = Mapping[str, Mapping[int, float]]


class Batch(dict[str, Write]):
    """The writes by stream name, each in time order."""

    def __init__(self, points: Points, *, unusable: int = 0) -> None:
        self.unusable = unusable
        """How many points were left out, which the protocol allows but no stream could take."""
        self.totals: set[str] = set()
        """The streams that the sender calls running totals."""
        self.faults: list[str] = []
        """What is wrong with each series that breaks the protocol's rules, and was left out."""
        times = [sorted(values) for values in points.values()]
        # Slices of two arrays cost a third of what two arrays for each stream do.
        t = np.array([time / 10**9 for own in times for time in own])
        y = np.array([values[time] for values, own in zip(points.values(), times, strict=True) for time in own])
        self.count = 0
        for name, own in zip(points, times, strict=True):
            rows = slice(self.count, self.count + len(own))
            self[name], self.count = Write(Samples(t[rows], y[rows], {}), dated=True), rows.stop
