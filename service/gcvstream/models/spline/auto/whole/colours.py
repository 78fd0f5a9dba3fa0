"""The colours of noise that a candidate may assume.

Noise of variance 1 is √white e + √(1 - white) c, where e is white and c is correlated from one reading to the next:

    c_k = φ₁ c_(k-1) + φ₂ c_(k-2) + an innovation of variance `drive`
"""

import math
from typing import NamedTuple

import numpy as np

from gcvstream.numerics.arrays import Array


class Colour(NamedTuple):
    phi1: float
    phi2: float
    white: float
    timed: bool = False
    """Whether φ₁ is for one usual interval, and φ₁^h for h of them. Only a colour without φ₂ can be."""

    @property
    def rho(self) -> float:
        """The correlation of c_k with c_(k-1)."""
        return self.phi1 / (1 - self.phi2)

    @property
    def drive(self) -> float:
        return (1 - self.rho**2) * (1 - self.phi2**2)

    @property
    def correlation(self) -> float:
        """Of the whole noise, between neighbouring readings."""
        return (1 - self.white) * self.rho

    @property
    def memory(self) -> float:
        """The sum of the correlations at all lags: so many readings tell as much about a mean as one white one."""
        return self.white + (1 - self.white) * self.drive / (1 - self.phi1 - self.phi2) ** 2

    @property
    def surprise(self) -> float:
        """About the variance that is left in one reading's noise when that of all the others is known."""
        return self.white + (1 - self.white) * self.drive / (1 + self.phi1**2 + self.phi2**2)

    def spectrum(self, frequency: Array) -> Array:
        """At frequencies in cycles a reading. Its mean is 1."""
        delay = np.exp(-2j * np.pi * frequency)
        gain: Array = 1 / np.abs(1 - self.phi1 * delay - self.phi2 * delay**2) ** 2
        return self.white + (1 - self.white) * self.drive * gain

    @property
    def poles(self) -> int:
        return (self.phi1 != 0) + (self.phi2 != 0)


def low_passed(corner: float, white: float) -> Colour:
    """Noise behind a Butterworth filter of the second order, with its corner in cycles a reading."""
    angle = math.sqrt(2) * math.pi * corner
    return Colour(2 * math.exp(-angle) * math.cos(angle), -math.exp(-2 * angle), white)


WHITE = Colour(0.0, 0.0, 1.0)

# Neighbours differ in memory by a factor of 2 at most, and so in the width of their bands by 1.4. Noise with a longer
# memory than the last cannot be told from a signal that wanders.
COLOURS = (
    *(Colour(rho, 0.0, 0.0, timed=True) for rho in (0.25, 0.45, 0.6, 0.75, 0.85, 0.92)),
    Colour(0.8, 0.0, 0.4, timed=True),
    Colour(0.9, 0.0, 0.15, timed=True),
    # A sensor's own filter, with the little white noise that is added after it.
    low_passed(0.2, 0.02),
    low_passed(0.13, 0.005),
    low_passed(0.08, 0.002),
    # Noise that falls less steeply, as behind a moving average.
    low_passed(0.11, 0.03),
    low_passed(0.09, 0.1),
)
# Where times are uneven, noise may instead fade with each reading, as behind a digital filter.
COUNTED_COLOURS = tuple(Colour(rho, 0.0, 0.0) for rho in (0.3, 0.6, 0.8, 0.9))
