"""The arrays that the kernels share. The last axis of each holds four candidates, which one instruction serves."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from math import factorial, log
from typing import Any

import numpy as np

from gcvstream.models.spline.auto.whole.colours import Colour
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.functions import exp, maximum, real
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import Variable, when

ORDERS = np.array([1, 2, 3, 4])
WIDTH = 4
ALL = Lanes(0, WIDTH)

# A state is the signal's value and three derivatives, of which a lower order leaves some at 0, and then the
# correlated noise at this reading and at the one before.
SIGNAL, NOISE, STATES = 4, 4, 6

# The rows of `variances`, of shape (4, readings, WIDTH). Roughness and jump belong to the step before the reading.
ROUGHNESS, LEVEL, OUTLIER, JUMP = range(4)
# The rows of `series`, of shape (4, readings): as in `Readings`. The last is `lasting` while candidates learn, and for
# the smoother the time from the last reading so far to the next.
STEP, VALUE, VARIANCE = range(3)
LASTING = LAG = 3
# A sum of a few float64 numbers is off by about this share of their size, which is noise like any other.
FLOAT_ROUNDING = 1e-15


class Found(IntEnum):
    """The rows of what a pass finds, of shape (8, readings, WIDTH).

    A disturbance of covariance Q enters the log likelihood with the gradient (rᵀ Q r - tr N Q) / 2 in log Q. The first
    term is what was seen of it. The second is what the model expects of the first, and counts degrees of freedom.
    """

    U = 0  # r and N for a reading's error, and then for a step in the value
    D = 1
    R = 2
    N = 3
    SEEN_SIGNAL = 4
    EXPECTED_SIGNAL = 5
    SEEN_NOISE = 6
    EXPECTED_NOISE = 7


# The last row of a table of forms.
SURPRISE = 7
# Readings closer than this many intervals still differ in their noise, if only through the error of their times.
SHORTEST_LAG = 0.02
# A step this near to the usual one is taken for it, which spares an exponential.
EVEN = 1e-3


class Form:
    """What a candidate is at every reading alike, as a kernel loads it from a table that `forms` made."""

    def __init__(self, table: Cells) -> None:
        self.order, self._phi1, self.phi2, self.white, self._decay, self.rho, self._drive, self.surprise = (
            table[row, ALL] for row in range(SURPRISE + 1)
        )

    def link(self, step: Number) -> tuple[Number, Number, Number]:
        """φ₁, ρ and the drive between readings so far apart. Equal times come from a coarse clock, and count as 1."""
        fading, timed = Variable(self._phi1), self._decay > 0
        with when((step > 0) & (abs(step - 1) > EVEN)):
            fading.value = where(timed, exp(-self._decay * maximum(step, SHORTEST_LAG)), self._phi1)
        phi1 = fading.value
        return phi1, where(timed, phi1, self.rho), where(timed, 1 - phi1 * phi1, self._drive)

    def powers(self, h: Number) -> list[Any]:
        """h^(m - 1 - i) for each derivative i that a spline of order m has, and 0 for the others."""
        powers: list[Any] = [0.0]
        for i in reversed(range(SIGNAL)):
            powers.insert(0, h * powers[0] + real(self.order == i + 1))
        return powers[:SIGNAL]


def forms(orders: Iterable[int], colours: Sequence[Colour]) -> Array:
    rows = [
        (order, c.phi1, c.phi2, c.white, -log(c.phi1) if c.timed else 0.0, c.rho, c.drive, c.surprise)
        for order, c in zip(orders, colours, strict=True)
    ]
    return np.array(rows).T.copy()


def unit_covariance(order: int) -> Array:
    """Q of a spline over a step of 1, padded with zeros. Over a step h, Q_ij is h^(2m - 1 - i - j) times this."""
    Q, integrals = np.zeros((SIGNAL, SIGNAL)), range(order - 1, -1, -1)
    Q[:order, :order] = [[1 / (factorial(a) * factorial(b) * (a + b + 1)) for b in integrals] for a in integrals]
    return Q
