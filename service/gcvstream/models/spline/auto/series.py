"""`auto` for a range of samples that are all at hand: the stream's mixture, run in both directions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.samples import Samples
from gcvstream.models.spline.auto import colours, doubt, filtering, readings
from gcvstream.models.spline.auto.bank import AutoBank, gamma_of, noise_sd_of, params_of
from gcvstream.models.spline.auto.candidates import BANDWIDTHS, COLOURS, STREAM, WIDTH
from gcvstream.models.spline.auto.colours import Taken
from gcvstream.models.spline.auto.events import JUMP, ORDINARY, OUTLIER
from gcvstream.models.spline.auto.mixture import STEADY_NOISE
from gcvstream.models.spline.auto.readings import INTERVAL, LARGEST_MOVE, LAST_T, TIES, VERDICT, Y
from gcvstream.models.spline.auto.smoother import reversed_table
from gcvstream.numerics.arrays import Array

# A range is fitted with this many values on each side of it, so that two reads that overlap tune on much the same data.
CONTEXT = 4096
# With fewer distinct times than this, the stream's own smoother is used.
FEWEST_TIMES = 8
# A fit is close if it spends more than this many degrees of freedom a reading. It is then tried again on the means of
# this many readings.
CLOSE, THINNING = 0.3, 8


class SeriesBank(AutoBank):
    """It has seen nothing, and tunes itself on the samples that it is asked to smooth."""

    def smooth(self, samples: Samples, end: AutoBank, index: int | None = None) -> Curve:
        if len(np.unique(samples.with_values().t)) < FEWEST_TIMES:
            curve = super().smooth(samples, self.advance(samples))
            curve.jump = np.zeros(len(samples), np.bool_)
            return curve
        curve, tuned, taken, intake = self._fit(samples)
        if _spent(tuned) > CLOSE and tuned.n >= 4 * THINNING**2:
            self._try_means(samples, taken, curve, tuned)
        if doubt.is_silent(intake):
            silent = int(samples.t.searchsorted(intake.item(LAST_T), "right"))
            doubt.cover_silence(curve.states[:, silent:], curve.states.item(0, silent - 1, 0))
        tuned.warnings = doubt.intake_notices(intake, unfolded=self.tuning.unfolded) + tuned.warnings
        return replace(curve, tuning=tuned)

    def _fit(self, samples: Samples) -> tuple[Curve, Description, Taken, Array]:
        """The curve, how it is tuned, the rows that it rests on, and their intake."""
        intake, forward = readings.take_in(readings.opening(samples, None)[1], samples)
        readings.check_interval(intake)
        backward, noises = _judge(samples, forward)
        ahead, behind = forward[:, VERDICT], backward[::-1, VERDICT]
        outlier, jump = (ahead == OUTLIER) & (behind == OUTLIER), np.zeros(len(samples), np.bool_)
        taken = np.flatnonzero(~np.isnan(forward[:, Y]) & ~outlier)
        # A jump is marked where one direction finds it, and the other finds some event at the same step.
        after, before = ahead[taken[1:]], behind[taken[:-1]]
        jump[taken[1:]] = ((after == JUMP) & (before != ORDINARY)) | ((before == JUMP) & (after != ORDINARY))

        states, leader, doubtful = colours.averaged(
            colours.fits(forward, backward, noises, self.order), samples.y, taken
        )
        # Rows at one time all get the state of the last that was taken there.
        last = taken[samples.t[taken].searchsorted(samples.t, "right") - 1]
        states = states[:, np.where(samples.t[last] == samples.t, last, np.arange(len(samples)))]

        family, column = divmod(int(leader.shares.argmax()), WIDTH)
        interval, weight = float(np.median(forward[taken, INTERVAL])), intake.item(readings.USUAL_WEIGHT)
        params = params_of(leader.families[family]) | {"resolution": readings.resolution(intake)}
        params |= {"outliers": float(outlier.sum()), "jumps": float(jump.sum())}
        gamma, bandwidth = (
            gamma_of(params["order"], BANDWIDTHS[column], interval, weight),
            BANDWIDTHS[column] * interval,
        )
        noise_sd = noise_sd_of(float(np.median(leader.noise[taken])), np.median(np.abs(samples.y[taken])), weight)
        dof, warnings = float(leader.leverage.sum()), (doubt.SIGNAL_OR_NOISE,) * doubtful
        tuned = Description(len(taken), gamma, None, dof, noise_sd, params, warnings, bandwidth, interval)
        return Curve(states, outlier=outlier, jump=jump), tuned, taken, intake

    def _try_means(self, samples: Samples, taken: Taken, curve: Curve, tuned: Description) -> None:
        """Noise that has passed a steep filter, or is read several times, is smoother than any colour and passes for
        signal. In means of a few readings it is nearly white again. Their fit replaces this one, if it is right."""
        blocks = taken[: len(taken) // THINNING * THINNING].reshape(-1, THINNING)
        t, y = samples.t[blocks].mean(axis=1), samples.y[blocks].mean(axis=1)
        if len(np.unique(t)) < FEWEST_TIMES:
            return
        # If the means too need a close fit, or the slowest noise, the wiggles reach down to the signal.
        if _spent(thin := self._fit(Samples(t, y, {}))[1]) > CLOSE or thin.params["rho"] > COLOURS[1].rho + 0.01:
            return
        merged = Samples.join([Samples(t, y, {}), Samples.missing(samples.t)])
        order = np.argsort(merged.t, kind="stable")
        coarse, found, *_ = self._fit(merged[order])
        states = coarse.states[:, order >= len(t)]
        residuals = samples.y[taken] - states[0, taken, 0]
        if not colours.is_filtered_noise(residuals, samples.y[taken]):
            return
        states[1] = np.hypot(states[1], 0.5 * np.sqrt(np.mean((states[0] - curve.states[0])[taken] ** 2, axis=0)))
        curve.states, curve.jump = states, np.zeros(len(samples), np.bool_)
        tuned.gamma, tuned.dof, tuned.bandwidth = found.gamma, found.dof, found.bandwidth
        tuned.noise_sd, tuned.warnings = float(residuals.std()), (doubt.SIGNAL_OR_NOISE,)
        own = {"rho": round(float(colours.correlations(residuals, 2)[1]), 2), "noise_order": 2.0, "jumps": 0.0}
        tuned.params = {**tuned.params, "order": found.params["order"], "resonance": found.params["resonance"], **own}


def _spent(tuned: Description) -> float:
    """The degrees of freedom a reading."""
    return (tuned.dof or 0.0) / max(tuned.n, 1)


def _judge(samples: Samples, forward: Array) -> tuple[Array, tuple[float, float]]:
    """Fill in the verdicts of the forward table. Gives the backward one with its own, and the noise at each end."""
    extras = {name: column[::-1].copy() for name, column in samples.extras.items()}
    seen = readings.take_in(readings.new_intake(1.0, 1.0), Samples(-samples.t[::-1], forward[::-1, Y].copy(), extras))[
        1
    ]
    # What either direction has seen of the moves holds for both.
    moves = slice(TIES, LARGEST_MOVE + 1)
    forward[:, moves] = np.maximum(forward[:, moves], seen[::-1, moves])
    last_noise = _run(forward)
    first_noise = _run(backward := reversed_table(forward))
    # The forward filter may have started from outliers, which only the backward one could see.
    opening = np.flatnonzero(~np.isnan(forward[:, Y]))[: filtering.FIRST_FEW]
    if (wild := opening[backward[::-1][opening, VERDICT] == OUTLIER]).size > 1:
        forward[wild, VERDICT] = OUTLIER
        last_noise = _run(forward)
    return backward, (first_noise, last_noise)


def _run(table: Array) -> float:
    """Judge the readings afresh, from a start that leaves out known outliers. Returns the noise at the end."""
    first = filtering.start(STREAM, table)
    table[~np.isnan(table[:, Y]), VERDICT] = ORDINARY
    return filtering.run(STREAM, first, table).leading.item(STEADY_NOISE)
