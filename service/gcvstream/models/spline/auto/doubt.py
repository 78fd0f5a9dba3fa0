"""Doubt: where the readings allow two answers, the band covers both, and a warning says what would settle it."""

import numpy as np

from gcvstream.contract.answers import Notice
from gcvstream.models.spline.auto.readings import LAST_STEP, LAST_T, LONGEST_STEP, NOW, SYMPTOMS, USUAL_INTERVAL
from gcvstream.models.spline.diagnosis import folding_notice
from gcvstream.numerics.arrays import Array

# A silence is in doubt if it is this many times longer than any before.
LONG_SILENCE = 10.0

SPIKE_OR_JUMP = Notice(
    "spike_or_jump",
    "The newest readings may be outliers, or the signal may have moved. The band covers both, and the next few "
    "readings will tell. If such values cannot be real, set bounds.",
)
SIGNAL_OR_NOISE = Notice(
    "signal_or_noise",
    "The quick wiggles may be signal, or correlated noise. The band covers both. If they are signal, set auto to "
    'false. If they are noise, also set noise to "ar1".',
    {"auto": False},
)
SILENCE = Notice(
    "long_silence",
    "This silence is far longer than any before. The signal may have gone on as it was, or stood still, and the band "
    "covers both. Have the sensor report while nothing changes, or set max_gap to refuse a time that is wrong.",
)


def is_silent(intake: Array) -> bool:
    """Whether the newest samples have had no value for far longer than ever before."""
    longest = max(intake.item(LONGEST_STEP), intake.item(LAST_STEP), intake.item(USUAL_INTERVAL))
    return intake.item(NOW) - intake.item(LAST_T) > LONG_SILENCE * longest


def cover_silence(states: Array, last_value: float) -> None:
    """Widen the bands of states that were carried on through a silence, for a signal that stood still instead."""
    still = np.zeros(states.shape[2])
    still[0] = last_value
    states[1] = np.hypot(states[1], (states[0] - still) * np.sqrt(0.5))


def intake_notices(intake: Array, *, unfolded: bool) -> tuple[Notice, ...]:
    """Of a long silence that lasts or has just ended, and of an angle or a total that the definition does not name."""
    ended = intake.item(LAST_STEP) > LONG_SILENCE * max(intake.item(LONGEST_STEP), intake.item(USUAL_INTERVAL))
    folding = None if unfolded else folding_notice(intake[SYMPTOMS:].ravel())
    return (SILENCE,) * (ended or is_silent(intake)) + ((folding,) if folding else ())
