"""Readings that jump for no physical reason, made continuous by adding an offset to each.

Offsets go by the readings so far, so a result never changes. Each reading continues one of the last
two, whichever it fits better: a single wild reading then moves no offset but its own.

`tracks` holds those two readings, newest first, and is changed in place. A missing value takes the offset
of the reading before it.
"""

import math

import numpy as np

from gcvstream.numerics.arrays import Array
from gcvstream.numerics.compiling import kernel, piece

# Entries of a track: the reading's time, value and offset, then fading sums over the steps that led to it
# (their number, their durations, their changes, and the sizes of those changes).
TIME, READING, OFFSET, STEPS, ELAPSED, NET, TRAVEL = range(7)
# What is left of those sums after a step. They reach back about eight steps.
FADE = 0.875
# An angle turns steadily if the sums hold this many steps, and this share of its travel went one way.
STEADY_STEPS, STEADY_SHARE = 5.0, 0.75


def new_tracks() -> Array:
    tracks = np.zeros((2, TRAVEL + 1))
    tracks[:, READING] = np.nan
    return tracks


@kernel
def turn_offsets(tracks: Array, period: float, t: Array, y: Array, offsets: Array) -> None:
    """For each angle, the multiple of the period that puts it nearest to where it was expected."""
    for k in range(len(t)):
        if not math.isnan(y[k]) and not _opens(tracks, t[k], y[k]):
            last, earlier = _expected_angle(tracks, 0, t[k]) - y[k], _expected_angle(tracks, 1, t[k]) - y[k]
            source = 1 if abs(_shortest(earlier, period)) < abs(_shortest(last, period)) else 0
            offset = period * np.rint((earlier if source else last) / period)
            # The rate is learnt from the shortest way round. Learnt from the offsets, one that is wrong by a
            # whole turn a sample would confirm itself for ever.
            change = _shortest(y[k] - tracks[0, READING], period)
            after_gap = tracks[0, STEPS] >= STEADY_STEPS and t[k] - tracks[0, TIME] > tracks[0, ELAPSED]
            _extend(tracks, 0, t[k], y[k], offset, change)
            if after_gap:
                for entry in range(STEPS, TRAVEL + 1):
                    tracks[0, entry] = 0.0
        offsets[k] = tracks[0, OFFSET]


@kernel
def fold(state: Array, period: float, offsets: Array) -> None:
    """Put each value, in the first column, in the sensor's terms: from 0 up to a period, or else less its offset."""
    for k in range(len(state)):
        if not period:
            state[k, 0] -= offsets[k]
        # An overflow must stay visible, and a value just under zero rounds up to the period itself.
        elif not math.isinf(state[k, 0]):
            angle = state[k, 0] % period
            state[k, 0] = 0.0 if angle == period else angle


@kernel
def restart_offsets(tracks: Array, t: Array, y: Array, offsets: Array) -> None:
    """For each reading of a running total, what had been counted before its last restart."""
    for k in range(len(t)):
        if not math.isnan(y[k]) and not _opens(tracks, t[k], y[k]):
            previous, growth = tracks[0, READING], _growth(tracks, 0, t[k])
            # After a restart the reading is at most what one interval adds. A fall that is far from that is noise.
            # A spike inflates the last track's rate, so the earlier track sets a bound as well.
            longer_growth = _growth(tracks, 1, t[k])
            miss_going_on, miss_restart = abs(y[k] - previous - growth), max(y[k] - min(growth, longer_growth), 0.0)
            restarted = y[k] < previous and previous > 0 and miss_restart < miss_going_on
            miss_skipping = abs(y[k] - tracks[1, READING] - longer_growth)
            in_doubt = restarted or tracks[0, OFFSET] != tracks[1, OFFSET]
            source = 0
            if in_doubt and miss_skipping < (miss_restart if restarted else miss_going_on):
                source, restarted = 1, False
            # What was counted between the last reading and the restart is lost, and the recent rate stands in.
            change = max(y[k], growth) if restarted else y[k] - tracks[source, READING]
            offset = tracks[source, OFFSET] + (previous + change - y[k] if restarted else 0.0)
            _extend(tracks, source, t[k], y[k], offset, change)
        offsets[k] = tracks[0, OFFSET]


@piece
def _opens(tracks: Array, t: float, y: float) -> bool:
    """Take the reading if it is the first of all."""
    if not math.isnan(tracks[0, READING]):
        return False
    for track in range(2):
        tracks[track, TIME], tracks[track, READING] = t, y
    return True


@piece
def _extend(tracks: Array, source: int, t: float, y: float, offset: float, change: float) -> None:
    """Make a reading the newest, one step of size `change` on from track `source`."""
    steps = FADE * tracks[source, STEPS] + 1.0
    elapsed = FADE * tracks[source, ELAPSED] + (t - tracks[source, TIME])
    net, travel = FADE * tracks[source, NET] + change, FADE * tracks[source, TRAVEL] + abs(change)
    for entry, number in enumerate((t, y, offset, steps, elapsed, net, travel)):
        tracks[1, entry], tracks[0, entry] = tracks[0, entry], number


@piece
def _shortest(angle: float, period: float) -> float:
    return float(angle - period * np.rint(angle / period))


@piece
def _growth(tracks: Array, track: int, t: float) -> float:
    """How far the recent rate leads from a track to time t."""
    elapsed = tracks[track, ELAPSED]
    return float(tracks[track, NET] * ((t - tracks[track, TIME]) / elapsed)) if elapsed > 0 else 0.0


@piece
def _expected_angle(tracks: Array, track: int, t: float) -> float:
    steady = tracks[track, STEPS] >= STEADY_STEPS and abs(tracks[track, NET]) > STEADY_SHARE * tracks[track, TRAVEL]
    return float(tracks[track, READING] + tracks[track, OFFSET] + (_growth(tracks, track, t) if steady else 0.0))
