"""The candidates: a reading is a spline plus noise, and each candidate is one guess at both.

A *family* fixes the spline's order, its resonance and the noise's colour, and has a candidate for each bandwidth.
Lengths of time are in usual intervals. Saved streams hold a filter for each candidate of `STREAM`, so it is part of the
stored format.
"""

import math
from dataclasses import dataclass

import numpy as np

from gcvstream.numerics.arrays import Array

# Averaging makes a coarse grid enough. At its wide end the fit is nearly a polynomial, and changes little.
BANDWIDTHS = (0.4, 0.9, 2.0, 4.4, 10.0, 22.0, 70.0, 2000.0)
WIDTH = len(BANDWIDTHS)
# A spline with a resonance is free to oscillate at that many radians a bandwidth. These, for two orders, fall between
# the steps of the grid, so that some candidate is near any period from 3 to 300 readings.
RESONANCES = {3: (0.82, 1.0), 4: (0.55, 0.67)}
# The white share of coloured noise, which lets two readings at one time differ.
WHITE_SHARE = 0.005
# The priors of plain splines and of resonant ones, and a factor for coloured noise.
ORDER_PRIORS, RESONANT_PRIOR, COLOURED_PRIOR = {1: 0.15, 2: 2.0, 3: 1.0, 4: 1.0}, 0.1, 0.3
# Coloured noise can pass for a quick signal. So the signal under it must be slower than it: no spline is narrower than
# this, and no resonance quicker than the period.
NARROWEST_COLOURED, SHORTEST_COLOURED_PERIOD = 1.5, 80.0


@dataclass(frozen=True)
class Colour:
    """Noise of variance 1. It takes no state if white, and one if it is AR(1), with a correlation of exp(-decay h)
    over a time h. With two it has been low-passed twice, and its correlation is (1 + decay h) exp(-decay h)."""

    states: int = 0
    decay: float = 0.0

    @property
    def rho(self) -> float:
        """The correlation between neighbouring readings."""
        return math.exp(-self.decay) * (1 + self.decay * (self.states - 1)) if self.states else 0.0


COLOURS = (Colour(), Colour(1, -math.log(0.55)), Colour(1, -math.log(0.88)))
LOW_PASSED = Colour(2, 0.45)
EVERY_COLOUR = (*COLOURS, LOW_PASSED)

# The columns of a table of families. PRIOR is the first of one for each bandwidth.
ORDER, RESONANCE, NOISE_STATES, DECAY, RHO, COLOUR, PRIOR = range(7)


def families(colour: Colour, lowest_order: int = 1) -> Array:
    """The table of those with this noise. Their priors sum to 1."""
    rows, number = [], EVERY_COLOUR.index(colour)
    splines = [(order, 0.0) for order in range(max(lowest_order, 1 + bool(colour.states)), 5)]
    resonant = [(order, each) for order in RESONANCES if order == 4 or not colour.states for each in RESONANCES[order]]
    for order, resonance in splines + resonant:
        narrowest = NARROWEST_COLOURED if colour.states else 0.0
        if colour.states == 1:
            narrowest = max(narrowest, SHORTEST_COLOURED_PERIOD * resonance / (2 * math.pi))
        prior = RESONANT_PRIOR if resonance else ORDER_PRIORS[order]
        priors = [prior * (bandwidth >= narrowest) for bandwidth in BANDWIDTHS]
        rows.append([order, resonance, colour.states, colour.decay, colour.rho, number, *priors])
    return normalised(np.array(rows))


def normalised(table: Array) -> Array:
    table[:, PRIOR:] /= table[:, PRIOR:].sum()
    return table


def _stream() -> Array:
    table = np.vstack([families(COLOURS[0]), *(families(colour)[:2] for colour in COLOURS[1:])])
    table[table[:, NOISE_STATES] > 0, PRIOR:] *= COLOURED_PRIOR
    return normalised(table)


STREAM = _stream()
"""Every colour at once. Under coloured noise, splines of orders 2 and 3 filter as well as all of them."""
