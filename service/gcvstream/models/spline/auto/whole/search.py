"""The search for each order's bandwidth and colour, with the shapes of its variances held as they are."""

from collections.abc import Sequence

import numpy as np

from gcvstream.models.spline.auto.whole.candidates import POLE_COST, Group
from gcvstream.models.spline.auto.whole.colours import COLOURS, COUNTED_COLOURS, WHITE, Colour
from gcvstream.models.spline.auto.whole.layout import LEVEL, ORDERS, ROUGHNESS, WIDTH, forms
from gcvstream.models.spline.auto.whole.readings import Indices
from gcvstream.numerics.arrays import Array

# In intervals. A spline this narrow passes through every reading.
NARROWEST = 0.2
# In memories of the noise. A curve of this bandwidth has one degree of freedom in each; a narrower one would have
# traded places with the noise.
NARROWEST_IN_COLOUR = 0.4
# The likelihood has one broad peak in log bandwidth. So many trials bracket it, and so many parabolas close in.
BRACKETS, PARABOLAS = 5, 3
# So many readings fix a correlation to within 0.02. In a longer series they are taken from several places.
COLOUR_READINGS, COLOUR_PLACES = 2000, 4
# Times are uneven when this share of the steps is off the usual one by a quarter.
UNEVEN = 0.05

_PALETTE = (WHITE, *COLOURS, *COUNTED_COLOURS)
_PALETTE_TABLES = np.stack([forms(ORDERS, [colour] * WIDTH) for colour in _PALETTE])


def choose_bandwidth(group: Group) -> None:
    _, gains = _search(group, group.table[None], _memories(group.colours)[None], None)
    group.retune(group.colours, gains[0])


def choose_colour(group: Group) -> Array:
    """Give each order its likeliest colour but white. Returns by how many nats that beats white."""
    rows = _spread_rows(len(group.readings))
    uneven = np.mean(np.abs(group.readings.step - 1) > 0.25) > UNEVEN
    palette = _PALETTE if uneven else _PALETTE[: -len(COUNTED_COLOURS)]
    likelihood, gains = _search(group, _PALETTE_TABLES[: len(palette)], _memories(palette)[:, None], rows)
    evidence = likelihood - POLE_COST * np.array([[colour.poles] for colour in palette])
    best, lanes = 1 + evidence[1:].argmax(axis=0), np.arange(WIDTH)
    group.retune([palette[index] for index in best], gains[best, lanes])
    if rows is not None:
        choose_bandwidth(group)
    lead: Array = evidence[best, lanes] - evidence[0]
    return lead


def _memories(colours: Sequence[Colour]) -> Array:
    return np.array([colour.memory for colour in colours])


def _spread_rows(count: int) -> Indices | None:
    if count <= COLOUR_READINGS:
        return None
    length = COLOUR_READINGS // COLOUR_PLACES
    starts = np.linspace(0, count - length, COLOUR_PLACES).astype(np.intp)
    return (starts[:, None] + np.arange(length)).ravel()


def _search(group: Group, tables: Array, memories: Array, rows: Indices | None) -> tuple[Array, Array]:
    """For each table and order, the highest log likelihood and the gain on the roughness that gives it."""
    # bandwidth^2m = memory × level / roughness. Where those drift, the mean of 1 / bandwidth sets the dof.
    some = group.variances[:, :: len(group.readings) // COLOUR_READINGS + 1]
    present = np.mean((some[ROUGHNESS] / some[LEVEL]) ** (0.5 / ORDERS), axis=0) ** (2 * ORDERS)

    def gain(log_bandwidth: Array) -> Array:
        result: Array = memories / present * np.exp(-2 * ORDERS * log_bandwidth)
        return result

    def likelihood(log_bandwidth: Array) -> Array:
        # Finite, so that a trial that failed can be compared and subtracted.
        return np.maximum(group.try_out(tables, gain(log_bandwidth), rows), -1e100)

    narrowest = np.where(memories > 1, NARROWEST_IN_COLOUR * memories, NARROWEST) * np.ones(WIDTH)
    widest = np.maximum(group.readings.step.sum() / 2, 2 * narrowest)
    x = np.linspace(np.log(narrowest), np.log(widest), BRACKETS)
    y = np.stack([likelihood(trial) for trial in x])
    for _ in range(PARABOLAS):
        trial = _next_trial(x, y)
        x, y = np.concatenate([x, trial[None]]), np.concatenate([y, likelihood(trial)[None]])
        ascending = x.argsort(axis=0)
        x, y = np.take_along_axis(x, ascending, 0), np.take_along_axis(y, ascending, 0)
    return y.max(axis=0), gain(np.take_along_axis(x, y.argmax(axis=0)[None], 0)[0])


def _next_trial(x: Array, y: Array) -> Array:
    """The top of the parabola through the best trial and its neighbours, if that is not too near any of them."""
    around = np.clip(y.argmax(axis=0), 1, len(x) - 2) + np.array([-1, 0, 1])[:, None, None]
    (a, b, c), (at_a, at_b, at_c) = np.take_along_axis(x, around, 0), np.take_along_axis(y, around, 0)
    rise, fall = (at_b - at_a) / (b - a), (at_b - at_c) / (c - b)
    top = (a + b) / 2 + (c - a) / 2 * rise / np.maximum(rise + fall, 1e-9)
    top = np.clip(top, a + 0.2 * (b - a), c - 0.2 * (c - b))
    # Otherwise a golden section of the wider side.
    section = b + 0.38 * np.where(c - b > b - a, c - b, a - b)
    trial: Array = np.where(np.abs(top - b) < 0.02 * (c - a), section, top)
    return trial
