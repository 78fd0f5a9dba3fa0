"""The forecast at any horizon: cubics through the knots, which start from the filtered state."""

import math

import numpy as np

from gcvstream.models.spline.auto.forecasting.knots import Knots
from gcvstream.numerics.arrays import Array


def forecast(knots: Knots, now: Array, noise_sd: float, rho: float, h: Array) -> tuple[Array, Array]:
    """The signal's states, of shape (2, len(h), order), and a new reading, (2, len(h)), at these times ahead.

    `now` is the filtered state over its standard deviations. `rho` is the correlation between neighbouring readings'
    noise: what is left of the last one's is in a new reading, but not in the signal.
    """
    (value, *derivatives), sd = now.tolist()[0], now[1]
    times, left = np.append(0.0, knots.h), rho ** np.append(0.0, knots.ahead)
    noise = (knots.origin - value if rho else 0.0) * left
    signal = np.append(value - knots.origin, knots.mean - noise[1:])
    slope = derivatives[0] if derivatives else None

    variance = np.append(min(sd[0] ** 2 + noise_sd**2, knots.variance[0]), knots.variance)
    # What a reading's variance has beyond that of the noise still to come is the signal's.
    gained = np.maximum(variance - noise_sd**2 * (1.0 - left**2) - sd[0] ** 2, 0.0)
    gained[0] = 0.0
    growth = _deviation(times, np.maximum.accumulate(gained), h)

    states, expected = np.empty((2, len(h), len(sd))), np.empty((2, len(h)))
    for i, column in enumerate(_cubics(times, signal, slope, h)[: len(sd)]):
        # An error that grows to e over a time h takes a derivative of i! e / h^i.
        states[:, :, i] = column, np.hypot(sd[i], math.factorial(i) * growth / np.maximum(h, times[1]) ** i)
    states[0, :, 0] += knots.origin
    expected[:] = states[0, :, 0] + np.interp(h, times, noise), _deviation(times, variance, h)
    return states, expected


def _deviation(times: Array, variance: Array, h: Array) -> Array:
    """Past the last knot it grows in proportion, as the error of a slope does."""
    deviation: Array = np.sqrt(np.interp(h, times, variance)) * np.maximum(h / times[-1], 1.0)
    return deviation


def _cubics(times: Array, values: Array, first_slope: float | None, h: Array) -> list[Array]:
    """Hermite's interpolant and its three derivatives. Past the last knot it is straight."""
    widths = np.diff(times)
    secants = np.diff(values) / widths
    # The harmonic mean of the two secants, or 0 at a turn, keeps each cubic between its knots' values.
    before, after = secants[:-1], secants[1:]
    share = np.divide(after, before + after, out=np.zeros(len(after)), where=np.sign(before) * np.sign(after) > 0)
    slopes = np.concatenate(([secants[0] if first_slope is None else first_slope], 2 * before * share, secants[-1:]))

    within = np.minimum(h, times[-1])
    k = times[1:].searchsorted(within)
    width, start, inside = widths[k], slopes[k], h <= times[-1]
    u, a, b = (within - times[k]) / width, secants[k] - start, slopes[k + 1] - secants[k]
    # p = value + width (start u + (2a - b) u² + (b - a) u³)
    square, cube = 2 * a - b, b - a
    slope = start + u * (2 * square + 3 * u * cube)
    value = values[k] + width * u * (start + u * (square + u * cube)) + slope * (h - within)
    return [value, slope, inside * (2 * square + 6 * u * cube) / width, inside * 6 * cube / width / width]
