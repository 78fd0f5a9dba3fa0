"""The forecast at any time ahead, between the forecaster's horizons.

The forecaster predicts readings. The signal is what those have besides noise: it sets out from the filtered state, and
goes over to the forecaster's within about a bandwidth.
"""

import math

import numpy as np

from gcvstream.contract.answers import Description
from gcvstream.models.spline.auto import forecaster
from gcvstream.models.spline.auto.forecaster import HEIGHTS, HORIZONS, ORIGIN, PATH, RECORD, SD, SLOPES, WEIGHTS
from gcvstream.models.spline.auto.predictors import AUTOREGRESSION, LAGS
from gcvstream.numerics.arrays import Array

# However wide the filters are, the forecaster takes over within about this many readings.
SLOWEST_HANDOVER = 16.0
_AHEAD = np.array([forecaster.middle(j) for j in range(HORIZONS)])


def forecast(memory: Array, state: Array, tuned: Description, step: float, h: Array) -> tuple[Array, Array]:
    """At these times ahead: the signal's states, of shape (2, len(h), order), and a new reading, (2, len(h)).

    Every horizon of `memory` has just issued. `state` is the filtered one above its sd, and readings come `step` apart.
    """
    horizons = memory[forecaster.FIRST_HORIZON :].reshape(HORIZONS, forecaster.HORIZON_ROWS, -1)
    weights, shares = horizons[:, WEIGHTS], horizons[:, WEIGHTS, AUTOREGRESSION]
    heights, slopes = weights @ horizons[0, HEIGHTS], weights @ horizons[0, SLOPES] * step
    path, order, rho = np.append(0.0, horizons[0, PATH]), state.shape[1], tuned.params["rho"]
    # From here on, values are measured from the last reading, and times in steps.
    units = step ** np.arange(order)
    now, ahead = state[0] * units, h / step
    now[0] -= memory.item(ORIGIN)
    noise_left = -now[0] if rho else 0.0

    def signal(at: Array) -> Array:
        height, slope, share = (np.interp(at, _AHEAD, column) for column in (heights, slopes, shares))
        return np.asarray(height + slope * at + share * np.interp(at, np.arange(LAGS + 1), path) - noise_left * rho**at)

    handover = min((tuned.bandwidth or 0.0) / step, SLOWEST_HANDOVER)
    filtered = np.exp(-(np.minimum(ahead / handover, 30.0) ** 2))
    sds = np.maximum.accumulate(horizons[:, RECORD, SD] * np.exp(horizons[:, RECORD, forecaster.STRETCH]))
    first = min(math.hypot(state[1, 0], tuned.noise_sd or 0.0), sds[0])
    # Past the last horizon it grows in proportion, as the error of a slope does.
    sd = np.interp(ahead, np.append(0.0, _AHEAD), np.append(first, sds)) * np.maximum(ahead / _AHEAD[-1], 1.0)
    # What a reading's variance has beyond the filter's own and that of the noise to come, the signal has gained.
    gained = sd * np.sqrt(np.maximum(1.0 - (first / sd) ** 2, 0.0))

    states, apart = np.empty((2, len(h), order)), np.maximum(1.0, 1e-3 * ahead)
    for i in range(order):
        around = (np.maximum(ahead, i / 2) + apart * (k - i / 2) for k in range(i + 1))
        difference = np.diff([signal(at) for at in around], i, axis=0)[0] / apart**i
        taylor = sum(
            now[k] * np.minimum(ahead, 30 * handover) ** (k - i) / math.factorial(k - i) for k in range(i, order)
        )
        # An error that grows to e over a time h takes a derivative of i! e / h^i.
        growth = math.factorial(i) * gained / np.maximum(ahead, 1.0) ** i
        states[:, :, i] = difference + filtered * (taylor - difference), np.hypot(state[1, i] * units[i], growth)
    states /= units
    expected = signal(ahead) + noise_left * rho**ahead
    expected += np.maximum(1.0 - ahead, 0.0) * (states[0, :, 0] + noise_left * rho**ahead - expected)
    states[0, :, 0] += memory.item(ORIGIN)
    return states, np.array([expected + memory.item(ORIGIN), sd])
