"""Opening a state of stored format 2, which had other candidates and predictors. Each of today's starts from the old
one that is most like it."""

import math
from collections.abc import Mapping
from itertools import accumulate, product

import numpy as np

from gcvstream.models.spline.auto import candidates, events, forecaster, mixture, predictors, readings, recursion
from gcvstream.models.spline.auto.candidates import BANDWIDTHS, PRIOR, STREAM, WIDTH
from gcvstream.models.spline.auto.kalman import SIGNAL, Belief
from gcvstream.numerics.arrays import Array

# Format 2 had a family for each order and each of these noises: its number of states, and its correlation.
_COLOURS = ((0, 0.0), (1, 0.45), (1, 0.75), (1, 0.92), (2, 0.52), (2, 0.79))
_BANDWIDTHS = (0.35, 0.55, 0.9, 1.5, 2.3, 3.5, 5.5, 8.5, 13, 21, 36, 70, 160, 500, 2000, 10000)
# The parts of its forecaster: a tally, levels, lines, moves, two autoregressions, paths, and three for each horizon.
_FORECASTER = ((16,), (4, 16), (3, 5, 16), (32,), (10, 8), (34, 32), (2, 32), (21, 17), (21, 4, 16), (21, 4, 16))


def converted(old: Mapping[str, Array]) -> dict[str, Array]:
    usual_weight, interval, last_t, last_y, _, _, step, votes = old["intake"][0, :8].tolist()
    intake = readings.resumed_intake(interval, usual_weight, last_t, last_y, step if votes >= 3 else 0.0)
    waiting = np.zeros((len(old["waiting"]), readings.COLUMNS))
    waiting[:, [readings.T, readings.Y, readings.SD, readings.INTERVAL, readings.RESOLUTION]] = old["waiting"][:, :5]
    waiting[:, readings.LARGEST_MOVE] = math.inf
    forecasts = _forecasts(old["forecaster"], interval)
    return {"mixture": _mixture(old), "intake": intake, "waiting": waiting, "forecasts": forecasts}


def _mixture(old: Mapping[str, Array]) -> Array:
    cells = np.zeros((len(STREAM) + 1, mixture.block_rows(1), WIDTH))
    tally, counts = cells[0].reshape(-1), [events.COUNTS + events.OUTLIER, events.COUNTS + events.JUMP]
    tally[[mixture.TIME, mixture.ORIGIN, mixture.UNIT, mixture.FLOOR, mixture.DOF, mixture.COUNT, *counts]] = old[
        "tally"
    ][:8]
    tally[mixture.STEADY_NOISE] = max((old["weights"] * old["noises"]).sum(), tally[mixture.FLOOR])
    shapes = list(product(range(1, len(old["weights"]) // len(_COLOURS) + 1), _COLOURS))
    starts = list(accumulate((Belief.at(order + states) for order, (states, _) in shapes), initial=0))
    columns = np.abs(np.subtract.outer(np.log(BANDWIDTHS), np.log(_BANDWIDTHS))).argmin(axis=1)
    for block, family in zip(cells[1:], STREAM, strict=True):
        distances = [abs(m - family[candidates.ORDER]) + abs(rho - family[candidates.RHO]) for m, (_, rho) in shapes]
        nearest = int(np.argmin(distances))
        order, (noise_states, _) = shapes[nearest]
        # For each state that it had: its place then and now, and its unit of time.
        states = [(i, i, tally[mixture.UNIT] ** i) for i in range(order)] + [(order, SIGNAL, 1.0)] * bool(noise_states)
        before, after = old["beliefs"][starts[nearest] :, columns], block[mixture.BELIEF :]
        for (i, new_i, unit), (j, new_j, other_unit) in product(states, states):
            after[Belief.at(new_i)] = before[Belief.at(i)] * unit
            after[Belief.at(new_i, new_j)] = before[Belief.at(i, j)] * unit * other_unit
        earned = old["weights"][nearest, columns] * (
            family[candidates.RESONANCE] == 0 and order == family[candidates.ORDER]
        )
        block[mixture.WEIGHT] = earned * (family[PRIOR:] > 0) + 1e-4 * family[PRIOR:]
        block[mixture.NOISE], block[mixture.NOISE_AGE] = old["noises"][nearest, columns], recursion.NOISE_MEMORY
    cells[1:, mixture.WEIGHT] /= cells[1:, mixture.WEIGHT].sum()
    cells[1:, mixture.USUAL_WEIGHT] = cells[1:, mixture.WEIGHT]
    return cells


def _forecasts(old: Array, interval: float) -> Array:
    pieces = np.split(old, np.cumsum([math.prod(shape) for shape in _FORECASTER])[:-1])
    tally, levels, lines, moves, _, equations, _, records, _, regrets = map(np.reshape, pieces, _FORECASTER)
    memory = np.zeros(forecaster.SHAPE)
    memory[0, [forecaster.TIME, forecaster.ORIGIN, forecaster.COUNT, forecaster.INTERVAL]] = *tally[:3], interval
    own, spans = memory[forecaster.PREDICTORS : forecaster.FIRST_HORIZON], len(predictors.SPANS)
    own[predictors.LEVELS, :spans], own[predictors.WEIGHT : predictors.MOVES, :spans] = levels[0], lines[1]
    own[predictors.MOVES :] = np.vstack([moves, equations[-2:], equations[:-2]])
    horizons = memory[forecaster.FIRST_HORIZON :].reshape(forecaster.HORIZONS, forecaster.HORIZON_ROWS, -1)
    horizons[:, forecaster.RECORD, forecaster.SD : forecaster.SQUARES + 1] = records[:, [2, 12, 13, 14]]
    horizons[:, forecaster.REGRETS] = np.hstack([regrets[:, 0], regrets[:, 2]])
    horizons[:, forecaster.REGRETS, predictors.DRIFT] = regrets[:, 3, -1]
    return memory
