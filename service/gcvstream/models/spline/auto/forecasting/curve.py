"""The forecast at any horizon: cubics through the knots, which start from the filtered state.

The knots forecast readings. The signal is what those have besides noise: it sets out along the filtered slope, and goes
over to the knots within about a bandwidth.
"""

import math
from dataclasses import dataclass

import numpy as np

from gcvstream.models.spline.auto.forecasting.knots import Knots
from gcvstream.numerics.arrays import Array

# However wide the filters are, the knots take over within about this many readings. By then they are scored on means,
# and so are as free of noise as the filters.
SLOWEST_HANDOVER = 128.0


@dataclass(frozen=True, slots=True)
class Present:
    """What the filters make of the newest reading. `rho` is the correlation between neighbouring readings' noise."""

    state: Array
    state_sd: Array
    bandwidth: float
    noise_sd: float
    rho: float


def forecast(knots: Knots, now: Present, h: Array) -> tuple[Array, Array]:
    """The signal's states, of shape (2, len(h), order), and a new reading, (2, len(h)), at these times ahead."""
    times, ahead = np.append(0.0, knots.h), np.append(0.0, knots.ahead)
    value, order = now.state[0] - knots.origin, len(now.state)
    slope = now.state[1] if order > 1 else 0.0

    # What is left of the last reading's correlated noise is in a new reading, but not in the signal.
    left = now.rho**ahead
    noise = (-value if now.rho else 0.0) * left
    reading = np.append(value + noise[0], knots.mean)
    filtered_share = np.exp(-(np.maximum(times / now.bandwidth, ahead / SLOWEST_HANDOVER) ** 2))
    signal = filtered_share * (value + slope * times) + (1.0 - filtered_share) * (reading - noise)

    # What a reading's variance has beyond the filters' own, and that of the noise still to come, the signal has gained.
    variance = np.append(min(now.state_sd[0] ** 2 + now.noise_sd**2, knots.variance[0]), knots.variance)
    gained = np.maximum(variance - now.state_sd[0] ** 2 - now.noise_sd**2 * (1.0 - left**2), 0.0) * (
        1.0 - filtered_share
    )
    growth = _deviation(times, np.maximum.accumulate(gained), h)

    states = np.empty((2, len(h), order))
    for i, column in enumerate(_cubics(times, signal, slope, h)[:order]):
        # An error that grows to e over a time h takes a derivative of i! e / h^i.
        states[:, :, i] = column, np.hypot(now.state_sd[i], math.factorial(i) * growth / np.maximum(h, times[1]) ** i)
    states[0, :, 0] += knots.origin
    return states, np.array([states[0, :, 0] + np.interp(h, times, reading - signal), _deviation(times, variance, h)])


def _deviation(times: Array, variance: Array, h: Array) -> Array:
    """Past the last knot it grows in proportion, as the error of a slope does."""
    deviation: Array = np.sqrt(np.interp(h, times, variance)) * np.maximum(h / times[-1], 1.0)
    return deviation


def _cubics(times: Array, values: Array, first_slope: float, h: Array) -> list[Array]:
    """Hermite's interpolant and its three derivatives. Past the last knot it is straight."""
    widths = np.diff(times)
    secants = np.diff(values) / widths
    # The harmonic mean of the two secants, or 0 at a turn, keeps each cubic between its knots' values.
    before, after = secants[:-1], secants[1:]
    share = np.divide(after, before + after, out=np.zeros(len(after)), where=np.sign(before) * np.sign(after) > 0)
    slopes = np.concatenate(([first_slope], 2 * before * share, secants[-1:]))

    within = np.minimum(h, times[-1])
    k = times[1:].searchsorted(within)
    width, start, inside = widths[k], slopes[k], h <= times[-1]
    u, a, b = (within - times[k]) / width, secants[k] - start, slopes[k + 1] - secants[k]
    # p = value + width (start u + (2a - b) u² + (b - a) u³)
    square, cube = 2 * a - b, b - a
    slope = start + u * (2 * square + 3 * u * cube)
    value = values[k] + width * u * (start + u * (square + u * cube)) + slope * (h - within)
    return [value, slope, inside * (2 * square + 6 * u * cube) / width, inside * 6 * cube / width / width]
