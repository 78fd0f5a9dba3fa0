"""Events: what happened when a reading is not what the mixture expected.

| Verdict | What happened | What the mixture does |
| --- | --- | --- |
| `OUTLIER` | The reading is wrong | Leaves it out |
| `JUMP` | The signal jumped | Frees the value, and keeps the derivatives |
| `CHANGE` | The signal turned sharply, or the noise grew | Lets some candidates take it for each, and weighs all anew |

One reading cannot say which, but the next few can. `filtering` tries each verdict on them, at the odds given here.
"""

from gcvstream.models.spline.auto import candidates, recursion
from gcvstream.models.spline.auto import mixture as rows
from gcvstream.models.spline.auto.kalman import SIGNAL
from gcvstream.models.spline.auto.mixture import EVENTS, EXPECTING, LIKELIHOOD, MISS, MISS_SD, ORIGIN, VAGUE, Mixture
from gcvstream.models.spline.auto.readings import RECENT, RESOLUTION, SD, Y
from gcvstream.numerics.arrays import Array
from gcvstream.numerics.functions import exp, isnan, log, maximum, minimum, over_lanes, real, whole
from gcvstream.numerics.lanes import Cells, Lanes
from gcvstream.numerics.symbols import Number, where
from gcvstream.numerics.tracing import when

ORDINARY, OUTLIER, JUMP, CHANGE = range(VERDICTS := 4)
# In the tally: how often each verdict was given; the level that the last event left out, or left behind; how many
# outliers have come in a row; and the latest events' verdicts and the logarithms of their sizes.
COUNTS, OTHER_LEVEL = EVENTS, EVENTS + VERDICTS
_RUN, _KINDS, _SIZES = OTHER_LEVEL + 1, OTHER_LEVEL + 2, OTHER_LEVEL + 2 + RECENT

# A reading is suspect if the candidates that expected it hold less than this share of the weight.
QUORUM = 0.3
# The chance that a reading is an event, for each factor of e in its size.
RATE = 0.005
# The odds of each kind. To these, each recent event adds this much if its size is within about half an e-fold.
ODDS, PRECEDENT = {OUTLIER: 1.0, JUMP: 0.3, CHANGE: 0.15}, 3.0
# The chance that it lands on the other level, as when an error code is sent again, or a switch goes back; and that it
# does so straight after an outlier.
RECURRENCE, RUN = 0.05, 0.15
# More readings in a row than this are not outliers, and nor is a miss of under this many steps of rounding.
LONGEST_RUN, ORDINARY_STEPS = 3, 4.0
# Beyond this many standard deviations a miss is more and more likely a fault, until the other odds are this share.
INCREDIBLE_SD, LEAST_CREDENCE = 1e3, 0.01
# At a change, noise is raised until the miss is this many variances. Or else each state's variance gains the miss's
# square times this, and this share of that for each derivative.
LOUDER, ROUGHER, ROUGHER_DERIVATIVE = 2.0, 4.0, 0.3


def count(cells: Array) -> float:
    """How many events a mixture has seen."""
    return cells.item(COUNTS + OUTLIER) + cells.item(COUNTS + JUMP) + cells.item(COUNTS + CHANGE)


def suspect(mixture: Mixture) -> Number:
    return mixture.tally[EXPECTING] < QUORUM


def weigh(mixture: Mixture, reading: Cells, log_densities: Cells) -> None:
    """Fill in the density of a reading under each verdict, times that verdict's prior."""
    tally, recent, run = mixture.tally, Lanes(0, RECENT), mixture.tally[_RUN]
    miss, sd, possible = maximum(abs(tally[MISS]), 1e-130), tally[MISS_SD], suspect(mixture)
    nearness = exp(-2.0 * (tally.after(_SIZES)[recent] - log(miss)) ** 2)
    kinds = tally.after(_KINDS)[recent]
    odds = {kind: first + PRECEDENT * over_lanes(nearness * (kinds == kind)) for kind, first in ODDS.items()}
    large = (miss > ORDINARY_STEPS * reading[RESOLUTION]) & (run < LONGEST_RUN)
    odds[OUTLIER] = where(large, odds[OUTLIER], ODDS[OUTLIER])
    credence = maximum(minimum(INCREDIBLE_SD * sd / miss, 1.0) ** 2, LEAST_CREDENCE)
    again = where(
        tally[_KINDS] > 0.0, recursion.Density(tally, reading)(reading[Y] - tally[OTHER_LEVEL], 0.7 / sd), 0.0
    )
    recurrence = {OUTLIER: where(run > 0.0, RUN, RECURRENCE), JUMP: where(run > 0.0, 0.0, RECURRENCE), CHANGE: 0.0}
    log_densities[ORDINARY] = log(tally[LIKELIHOOD])
    for kind, own in odds.items():
        size = RATE / miss * (1.0 if kind == OUTLIER else credence) + recurrence[kind] * again
        log_densities[kind] = where(
            possible & (large | (kind != OUTLIER)), log(own / sum(odds.values()) * size), -1e300
        )


def apply(mixture: Mixture, reading: Cells, verdict: Number) -> None:
    """Allow for an event in a mixture that has been compared with its reading. No candidate is scored on that."""
    tally, present = mixture.tally, ~isnan(reading[Y])
    tally[_RUN] = where(verdict == OUTLIER, tally[_RUN] + 1.0, 0.0)
    with when(verdict != ORDINARY):
        slot = whole(sum(tally[COUNTS + kind] for kind in ODDS)) % RECENT
        tally[_KINDS + slot], tally[_SIZES + slot] = verdict, log(maximum(abs(tally[MISS]), 1e-130))
        tally[COUNTS + whole(verdict)] += 1.0
        tally[OTHER_LEVEL] = reading[Y] - where(verdict == OUTLIER, 0.0, tally[MISS])
    with when(verdict > OUTLIER):
        jumped, y = verdict == JUMP, where(present, reading[Y] - tally[ORIGIN], 0.0)
        for these in mixture.candidates():
            belief = these.belief
            square = these.compare(belief, y, reading[SD])[1] ** 2
            # The smoothest splines in white noise take a change for louder noise, and the rest for a rougher signal.
            plain = (these.traits[candidates.NOISE_STATES] + these.traits[candidates.RESONANCE] == 0.0) & ~jumped
            louder = plain & (these.order > 2.0) & (these.bandwidth > 1.0)
            least = where(louder, square / (LOUDER * reading[SD] ** 2), where(jumped, 0.0, square / (100 * VAGUE)))
            these[rows.NOISE] = maximum(these[rows.NOISE], least)
            these[rows.NOISE_AGE] = where(louder, 1.0, these[rows.NOISE_AGE])
            rougher = where(louder | jumped, 0.0, ROUGHER * square / these.noise)
            for i in range(SIGNAL):
                belief.P[i][i] += rougher * ROUGHER_DERIVATIVE**i * real(these.order > i)
            belief.P[0][0] += where(jumped, VAGUE, 0.0)
            belief.x[0] = where(jumped & present, 0.0, belief.x[0])
            these.belief = belief
            these[rows.WEIGHT] = where(jumped, these[rows.WEIGHT], these.prior)
        tally[ORIGIN] = where(jumped & present, reading[Y], tally[ORIGIN])
        recursion.leave_unscored(mixture)
