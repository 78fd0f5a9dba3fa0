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
        self.count = sum(map(len, points.values()))
        for name, values in points.items():
            times = sorted(values)
            t, y = np.array([time / 10**9 for time in times]), np.array([values[time] for time in times])
            self[name] = Write(Samples(t, y, {}), dated=True)
