"""The answer before the newest reading: the few candidates that matter, smoothed side by side and averaged.

Those that weigh most at either end of the readings form a *panel*. Each is filtered forwards again under the verdicts
that the trials have since reached, so an outlier is left out and nothing is smoothed across a jump. The backward pass
is Bryson and Frazier's, which inverts no matrix. At each row a candidate weighs as much as it did going forwards, times
how well it predicts each of the next few readings from all the others.
"""

from __future__ import annotations

from gcvstream.models.spline.auto.online import belief as kalman
from gcvstream.models.spline.auto.online import explanations, likelihood
from gcvstream.models.spline.auto.online.belief import Belief, Matrix, Vector, dot, mean_at, sandwich, symmetric
from gcvstream.models.spline.auto.online.intake import VERDICT, Reading
from gcvstream.models.spline.auto.online.mixture import ORIGIN, TIME, Mixture, layout_for
from gcvstream.models.spline.auto.online.panel import NOISE_STATES, SEATS, Panel
from gcvstream.models.spline.auto.online.summary import band_variance, discounted
from gcvstream.numerics.compiling import kernel_for
from gcvstream.numerics.functions import exp, isnan, lane, log, maximum, minimum, over_lanes, real, sqrt, whole
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, Real, where
from gcvstream.numerics.tracing import Variable, loop, scratch, when

# The share of weight that every seat is given at each row, since any may be the one for what comes next.
LEAK = 1e-5
# Each row further on counts this much less in a weight. Those that decide are then the nearest half a dozen.
NEARNESS = 0.85
# These keep logarithms finite, and products clear of subnormal numbers.
_NO_WEIGHT, _NEGLIGIBLE_LOG = 1e-160, -70.0

# What the forward pass leaves of each row: the weight before it; the noise variance and its floor; the reading that
# values are measured from; the step; its pole; v/s and 1/s; and whether the row is linked to the one before. The gain
# and the belief follow.
_WEIGHT, _NOISE, _FLOOR, _ORIGIN, _H, _RE, _IM, _PULL, _PRECISION, _LINKED, _GAIN = range(11)


def trail_shape(order: int, rows: int) -> tuple[int, int, int]:
    """Of the array that `smooth` works in."""
    size = layout_for(order).top_order + NOISE_STATES
    return rows, _GAIN + size + mean_at(size), SEATS.width


@kernel_for
def smooth(order: int, start: Cells, end: Cells, leak: Real, readings: Cells, trail: Cells, result: Cells) -> None:
    """Smooth as many readings as the trail has rows, into `result`: (2, readings, order), the states and their
    standard deviations. They take the mixture `start` to the mixture `end`."""
    layout = layout_for(order)
    before = Mixture(layout, start)
    panel = Panel(before, Mixture(layout, end))
    trail = trail.reshape(*trail_shape(order, trail.shape[0]))[SEATS]
    _forwards(panel, before.tally, leak, readings, trail)
    _backwards(panel, readings, trail, result)


def _forwards(panel: Panel, tally: Cells, leak: Real, readings: Cells, trail: Cells) -> None:
    m, size, held = panel.order, panel.size, panel.beliefs
    time, origin = Variable(tally[TIME]), Variable(tally[ORIGIN])
    noise, weight = Variable(panel.noise), Variable(panel.weight)
    for k in loop(trail.shape[0]):
        reading, verdict, kept = Reading.at(readings[k]), whole(readings[k, VERDICT]), trail[k]
        h = kalman.elapsed(reading.t, time.value, reading.interval)
        time.value = maximum(time.value, reading.t)
        pole = kalman.colour_pole(panel.decay, panel.turn, h)
        belief = kalman.predict(Belief.read(m, size, held.__getitem__), *panel.dynamics(h, reading.interval, *pole))

        # A row without a reading to take is one of infinite variance, at the last reading's value.
        taken, jumped = ~isnan(reading.y) & (verdict != explanations.OUTLIER), verdict == explanations.JUMP
        telling, c = taken & ~jumped, reading.sd
        y = where(telling, reading.y - origin.value, 0.0)
        origin.value = where(taken, reading.y, origin.value)
        belief.x[0] = where(jumped, 0.0, belief.x[0])
        belief.P[0][0] += where(jumped, explanations.FREED * c * c, 0.0)
        v, s = kalman.innovation(belief, y, c, panel.share)

        floor = likelihood.noise_floor(reading.resolution, origin.value)
        with when(verdict >= explanations.LOUDER):
            noise.value = explanations.raised_noise(noise.value, v * v / s, over_lanes(v * v / s, minimum), verdict)
        p, z2 = likelihood.density(v, likelihood.miss_variance(s, noise.value, floor, panel.share), floor)
        prior = weight.value * (1.0 / over_lanes(weight.value)) + maximum(leak, _NO_WEIGHT)
        weight.value = prior * where(telling, p, 1.0)
        noise.value = likelihood.learned_noise(noise.value, floor, z2, where(telling, 1 / likelihood.NOISE_MEMORY, 0.0))

        s = where(taken, s + likelihood.tail_variance(z2, c, panel.share), float("inf"))
        lost = taken & (belief.P[0][0] > kalman.LOST)
        belief, gain = kalman.correct(belief, y, c, v, s)
        numbers = belief.replaced(lost, panel.afresh(c, reading.interval)).numbers()
        for row, number in enumerate(numbers):
            held[row] = number
        # What a candidate could not follow must not bend its curve before that point.
        linked = real(~(lost | (taken & (z2 > explanations.SUSPECT_SD**2))))
        notes = prior, noise.value, floor, origin.value, h, *pole, v / s, 1.0 / s, linked
        for row, number in enumerate((*notes, *gain, *numbers)):
            kept[row] = number


def _backwards(panel: Panel, readings: Cells, trail: Cells, result: Cells) -> None:
    """r and N sum up what the later readings say of the state. They are kept as the two parts of a `Belief`."""
    m, size, last = panel.order, panel.size, trail.shape[0] - 1
    held = scratch(mean_at(size), SEATS.width)[SEATS]
    for row in range(mean_at(size)):
        held[row] = 0.0
    evidence = Variable(0.0, SEATS.width)
    for k in loop(last, -1, -1):
        reading, kept = Reading.at(readings[k]), trail[k]
        later = Belief.read(m, size, held.__getitem__)
        filtered = Belief.read(m, size, kept.after(_GAIN + size).__getitem__)

        r, N, pull, precision = _through_reading(later.x, later.P, filtered.loadings(reading.sd), kept)
        variance = likelihood.miss_variance(1.0 / precision, kept[_NOISE], kept[_FLOOR], panel.share)
        p, _ = likelihood.density(pull / precision, variance, kept[_FLOOR])
        evidence.value = NEARNESS * evidence.value + where(kept[_PRECISION] > 0.0, log(p), 0.0)
        _answer(panel, filtered, later, log(kept[_WEIGHT]) + evidence.value, kept, result[0, k], result[1, k])

        # r = Aᵀ r      N = Aᵀ N A
        A, _ = panel.dynamics(lane(kept[_H], 0), reading.interval, kept[_RE], kept[_IM])
        back = [list(column) for column in zip(*A, strict=True)]
        for row, number in enumerate(Belief(m, [dot(line, r) for line in back], sandwich(back, N)).numbers()):
            held[row] = where(kept[_LINKED] > 0.0, number, 0.0)


def _through_reading(r: Vector, N: Matrix, C: Vector, kept: Cells) -> tuple[Vector, Matrix, Number, Number]:
    """r and N with one more reading; then u and D. The other readings miss it by u / D, with variance 1 / D."""
    # With L = I - k C:      r = Lᵀ r + Cᵀ v / s      N = Lᵀ N L + Cᵀ C / s
    k = [kept[_GAIN + i] for i in range(len(r))]
    Nk = [dot(row, k) for row in N]
    pull, precision = kept[_PULL] - dot(k, r), kept[_PRECISION] + dot(k, Nk)
    N = symmetric(len(r), lambda i, j: N[i][j] - C[i] * Nk[j] - Nk[i] * C[j] + C[i] * C[j] * precision)
    return [entry + loading * pull for entry, loading in zip(r, C, strict=True)], N, pull, precision


def _answer(
    panel: Panel, filtered: Belief, later: Belief, log_weight: Number, kept: Cells, state: Cells, sd: Cells
) -> None:
    """Average each entry of the smoothed state over the seats that have it."""
    for i in range(panel.entries):
        # x += P r      P -= P N P
        row = filtered.P[i]
        mean = filtered.x[i] + dot(row, later.x)
        variance = band_variance(row[i] - sandwich([row], later.P)[0][0], kept[_NOISE], kept[_FLOOR], panel.widening)
        eligible = where(panel.orders > i, log_weight, -float("inf"))
        excess = eligible - over_lanes(eligible, maximum)
        weight = where(excess > _NEGLIGIBLE_LOG, exp(excess), 0.0)
        weight = weight * (1.0 / over_lanes(weight))
        if i > 0:
            weight = discounted(weight, variance, over_lanes(weight * sqrt(variance)))
            weight = weight * (1.0 / over_lanes(weight))
        state[i] = average = over_lanes(weight * mean)
        sd[i] = sqrt(over_lanes(weight * (variance + (mean - average) ** 2)))
    state[0] += lane(kept[_ORIGIN], 0)
