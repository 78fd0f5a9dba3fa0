"""A series as the estimator takes it: in units of its own, with a first guess at its outliers and jumps."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gcvstream.models.spline.auto.whole.rounding import SMALLEST_EVENT, find_resolution, stair_variances
from gcvstream.numerics.arrays import Array

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# So many wild readings in a row are outliers. More are a stretch of signal between two jumps.
LONGEST_RUN = 5
# A first guess is made at this many times the usual change between readings, which is about the noise's sd. Every
# guess is tested later; it only keeps gross errors out of the first tuning.
SUSPECT = 4.5
# A suspect must also be this many times as far off as its neighbours are: the tip of a narrow peak is not.
ALOOF = 3.0
# More suspects than this share are the signal, such as a quick square wave.
MOST_SUSPECTS = 0.4
# The noise is at least this share of the usual change, which keeps noiseless data within float64's precision.
QUIETEST = 1e-7
# Nor does it fall below this share of its usual size. Otherwise a stretch of equal readings, where the likelihood has
# no bound, would decide between the candidates.
DEEPEST_LULL = 0.01
# Values, weights and steps are held within these factors of the usual one, so that their powers cannot overflow.
LARGEST_VALUE, LARGEST_WEIGHT, LONGEST_STEP = 1e60, 1e12, 1e12
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Readings:
    """Times are in units of `interval`, and values in units of `unit` from `origin`."""

    step: Array
    """The time since the reading before."""
    y: Array
    variance: Array
    """Of each reading's noise, over that of a usual one."""
    outlier: Array
    jump: Array
    """With `outlier`, the squared size of each suspect, and 0 elsewhere."""
    lasting: Mask
    """Readings that look wild, but held too long to be outliers."""
    resolution: float
    least_noise: float
    """A variance."""
    interval: float
    origin: float
    unit: float
    usual_weight: float

    def __len__(self) -> int:
        return len(self.y)


def first_copies(t: Array, y: Array) -> Indices:
    """For each row, the first row with the same time and value."""
    rows = np.arange(len(t))
    if (np.diff(t) > 0).all():
        return rows
    order = np.lexsort((y, t))
    new = np.append(True, (np.diff(t[order]) != 0) | (y[order][1:] != y[order][:-1]))
    rows[order] = order[new][np.cumsum(new) - 1]
    return rows


def prepare(t: Array, y: Array, w: Array) -> Readings:
    """From readings at two times or more, none of them missing."""
    step = np.diff(t, prepend=t[0])
    interval = _usual(step)
    step = np.minimum(step / interval, LONGEST_STEP)
    resolution = find_resolution(y)
    outlier = _suspect_outliers(y, resolution)

    lasting = _lasting(outlier != 0, step, y)
    outlier[lasting] = 0.0

    trusted = np.flatnonzero(outlier == 0)
    change = np.diff(y[trusted])
    leap = _suspect_jumps(change, np.diff(np.cumsum(step)[trusted]), resolution)
    leap = np.where(lasting[trusted][1:] | lasting[trusted][:-1], change, leap)
    jump = np.zeros(len(y))
    jump[trusted[1:]] = leap

    origin = float(np.median(y[trusted]))
    float_rounding = EPSILON * abs(origin)
    unit = _usual(change - leap) or _usual(change) or float_rounding or EPSILON * _usual(outlier) or EPSILON
    # A fourth difference removes a smooth signal, and multiplies the sd of white noise by √70.
    usual_noise = _usual(np.diff(change - leap, 3)) / np.sqrt(70)
    least_sd = max(resolution / np.sqrt(12), QUIETEST * unit, DEEPEST_LULL * usual_noise, float_rounding)
    usual_weight = float(np.median(w))
    weight = np.clip(w, usual_weight / LARGEST_WEIGHT, usual_weight * LARGEST_WEIGHT) / usual_weight

    def scaled(values: Array) -> Array:
        return np.clip(values, -LARGEST_VALUE * unit, LARGEST_VALUE * unit) / unit

    return Readings(
        step=step,
        y=scaled(y - origin),
        variance=stair_variances(y, resolution) / weight,
        outlier=scaled(outlier) ** 2,
        jump=scaled(jump) ** 2,
        lasting=lasting,
        resolution=resolution / unit,
        least_noise=float(least_sd / unit) ** 2,
        interval=interval,
        origin=origin,
        unit=unit,
        usual_weight=usual_weight,
    )


def _usual(values: Array) -> float:
    """The median size of those that are not 0."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if sizes.size else 0.0


def _windows(values: Array, reach: int) -> Array:
    return sliding_window_view(np.pad(values, reach, "reflect"), 2 * reach + 1)


def _middle(windows: Array) -> Array:
    return np.sort(windows)[:, windows.shape[1] // 2]


def _usual_nearby(change: Array) -> Array:
    """The median size of the changes around each, over enough of them that a run of outliers cannot move it."""
    sizes = np.abs(change)
    return np.maximum(_middle(_windows(sizes, 2 * LONGEST_RUN + 2)), float(np.median(sizes)))


def _suspect_outliers(y: Array, resolution: float) -> Array:
    """How far each suspect lies from the running median."""
    # The windows at either end move inwards: mirrored, a run of outliers there would count twice.
    width = min(2 * LONGEST_RUN + 1, len(y) - 1 + len(y) % 2)
    windows = sliding_window_view(y, width)
    median = _middle(windows)
    spread = _middle(np.abs(windows - median[:, None]))
    miss = y - np.pad(median, width // 2, "edge")
    limit = np.maximum(SUSPECT * _usual_nearby(np.diff(y, prepend=y[1])), ALOOF * np.pad(spread, width // 2, "edge"))
    suspect = np.abs(miss) > np.maximum(limit, SMALLEST_EVENT * resolution)
    return np.where(suspect & (suspect.mean() <= MOST_SUSPECTS), miss, 0.0)


def _lasting(suspect: Mask, step: Array, y: Array) -> Mask:
    """A sensor that reports only changes sends a long plateau as a few readings and then a silence.

    A lone reading is never taken for that, nor a run of equal ones, which is a code for "no reading".
    """
    run = np.cumsum(~suspect)
    silent = suspect & np.append(step[1:] > LONGEST_RUN + 1, False)
    varied = suspect[1:] & suspect[:-1] & (np.diff(y) != 0)
    return suspect & np.isin(run, np.intersect1d(run[silent], run[1:][varied]))


def _suspect_jumps(change: Array, step: Array, resolution: float) -> Array:
    """Those changes that stand far out, even for the time that they took."""
    rate = np.abs(change) / np.maximum(step, 1)
    beside = _windows(rate, 1)
    limit = np.maximum(SUSPECT * _usual_nearby(rate), ALOOF * np.maximum(beside[:, 0], beside[:, 2]))
    return np.where((rate > limit) & (np.abs(change) > SMALLEST_EVENT * resolution) & (step > 0), change, 0.0)
