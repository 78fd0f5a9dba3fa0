"""Noise behind a low-pass filter, whatever the filter.

Its spectrum is a shelf: flat up to a corner, and then falling. The likelihood is ruled by the exact shape of the fall,
which no colour has and no curve cares about, so a curve through every reading wins. Only the shelf's height matters.
A veil of quick noise, which fills the spectrum up to that height, makes the noise white and leaves the signal alone.
"""

from dataclasses import dataclass

import numpy as np

from gcvstream.models.spline.auto.whole.colours import Colour, low_passed
from gcvstream.models.spline.auto.whole.readings import Mask
from gcvstream.models.spline.auto.whole.rounding import jitter
from gcvstream.numerics.arrays import Array

# So many readings fix the height of the slowest shelf to within a sixth.
SPECTRUM_READINGS = 4096
# The share of them at either end that is tapered, so that a huge slow signal does not leak over the shelf.
TAPERED = 0.25
# In cycles a reading, a third of an octave apart. Quicker noise is nearly white, and slower is taken for signal.
CORNERS = 0.35 / 2 ** (np.arange(14) / 3)
# A shelf reaches from its corner down to this share of it, and over so many frequencies at least.
REACH, FEWEST_FREQUENCIES = 1 / 3, 8
# The geometric mean of the power over its plain mean. It is 0.56 on a shelf, and far less for lines or a steep slope.
LEAST_FLATNESS = 0.3
# A resonance rises to its corner. Few shelves are this many times higher in its top octave than below.
MOST_RISE = 2.5
# White noise of more than this share of the shelf's variance is the noise, and the shelf is then a quick signal.
MOST_WHITE = 0.004
# The lowest mean over so many frequencies bounds the white noise.
FLOOR_WIDTH = 16
# Normal noise has a kurtosis of 3. What comes in bursts is signal: heartbeats, or a sweep passing through.
MOST_KURTOSIS = 4.5
# A veil that is too low leaves a shelf for the curve to follow, so it allows for the error of the height.
HEADROOM = 1.3


class Spectrum:
    """Of a series, from its changes. White noise has its variance at every frequency."""

    def __init__(self, change: Array) -> None:
        from_end = np.minimum(np.arange(len(change)), np.arange(len(change))[::-1]) + 0.5
        taper = np.sin(np.pi / 2 * np.minimum(from_end / (TAPERED * len(change)), 1.0)) ** 2
        of_changes = np.abs(np.fft.rfft(taper * (change - change.mean()))[1:]) ** 2 / (taper @ taper)
        self._frequency = np.fft.rfftfreq(len(change))[1:]
        self._power = of_changes / (2 * np.sin(np.pi * self._frequency)) ** 2 + np.finfo(float).tiny

    def floor(self) -> float:
        return float(np.convolve(self._power, np.ones(FLOOR_WIDTH) / FLOOR_WIDTH, "valid").min())

    def mean(self, low: Array, high: Array) -> Array:
        """Between each pair of frequencies."""
        return self._means(self._power, low, high)

    def geometric_mean(self, low: Array, high: Array) -> Array:
        return np.exp(self._means(np.log(self._power), low, high))

    def _means(self, values: Array, low: Array, high: Array) -> Array:
        # Sums run from the quick end, where the power is least, so that the signal's cannot swamp them.
        beyond = np.append(np.cumsum(values[::-1])[::-1], 0.0)
        first, last = np.searchsorted(self._frequency, [low, high])
        means: Array = (beyond[first] - beyond[last]) / np.maximum(last - first, 1)
        return means


@dataclass(frozen=True)
class Shelf:
    spectrum: Spectrum
    corner: float
    height: float
    """The variance of white noise with the same spectrum below the corner."""

    @property
    def colour(self) -> Colour:
        """One that is flat for about as far."""
        return low_passed(self.corner, MOST_WHITE)

    def veil(self, y: Array) -> Array:
        # A power of 2 keeps the transform quick.
        size = 1 << (len(y) - 1).bit_length()
        frequency = np.fft.rfftfreq(size)
        # What is already there is averaged over half an octave.
        missing = HEADROOM * self.height - self.spectrum.mean(frequency / 2**0.25, frequency * 2**0.25)
        gain = np.sqrt(12 * np.maximum(missing, 0.0)) * (frequency > self.corner)
        return np.fft.irfft(np.fft.rfft(jitter(y), size) * gain)[: len(y)]


def find_shelf(y: Array, outlier: Mask, broken: Mask) -> Shelf | None:
    """The quickest that looks like noise. `broken` marks the readings that do not follow on from the one before."""
    change = _bridge(np.diff(_bridge(y, outlier)), broken[1:])[-SPECTRUM_READINGS:]
    corners = CORNERS[(1 - REACH) * CORNERS * len(change) >= FEWEST_FREQUENCIES]
    if len(corners) < 3:
        return None
    spectrum, starts = Spectrum(change), REACH * corners
    heights, typical = spectrum.mean(starts, corners), spectrum.geometric_mean(starts, corners)

    # Corner × height is the variance that a shelf would hold. It grows along the shelf, and shrinks past the corner.
    held = np.pad(corners * typical, 1, constant_values=np.inf)
    ends = (held[1:-1] > held[:-2]) & (held[1:-1] > held[2:])
    flat = typical > LEAST_FLATNESS * heights
    level = spectrum.mean(corners / 2, corners) < MOST_RISE * spectrum.mean(corners / 5, corners / 2)
    alone = spectrum.floor() < MOST_WHITE * 2 * corners * heights
    found = np.flatnonzero(ends & flat & level & alone)
    if not found.size or _comes_in_bursts(change, broken[-len(change) :], corners[found[0]]):
        return None
    return Shelf(spectrum, float(corners[found[0]]), float(heights[found[0]]))


def _bridge(values: Array, left_out: Mask) -> Array:
    """With straight lines in place of those that are left out."""
    kept = np.flatnonzero(~left_out)
    return np.interp(np.arange(len(values)), kept, values[kept]) if kept.size else values


def _comes_in_bursts(change: Array, broken: Mask, corner: float) -> bool:
    """Judged on fourth differences over a quarter of the corner's period, which keep only the top of the shelf."""
    lag, swing, breaks = round(0.25 / corner), np.cumsum(change), np.cumsum(broken)
    for _ in range(4):
        swing = swing[lag:] - swing[:-lag]
    unbroken = swing[breaks[4 * lag :] == breaks[: -4 * lag]]
    # The comparison is true of an empty series, in which steadiness cannot be shown.
    return bool(len(unbroken) * np.sum(unbroken**4) >= MOST_KURTOSIS * np.sum(unbroken**2) ** 2)
