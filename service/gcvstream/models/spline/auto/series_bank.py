"""`auto` for a range of samples that are all at hand: the several passes of `whole`, behind the contract of a bank."""

import math
from dataclasses import fields
from typing import cast

import numpy as np

from gcvstream.contract.answers import Curve, Description
from gcvstream.contract.bank import Bank
from gcvstream.contract.samples import Samples
from gcvstream.models.spline.auto.online.bank import AutoBank
from gcvstream.models.spline.auto.whole.fit import SeriesFit, fit_series

# A range is fitted with this many values on each side of it, so that two reads that overlap tune on much the same data.
CONTEXT = 4096


class SeriesBank(AutoBank):
    """It has seen nothing, and tunes itself on the samples that it is asked to smooth."""

    @staticmethod
    def like(empty: AutoBank) -> Bank:
        """Advancing it gives an ordinary `AutoBank`, which is a `Bank` all the same."""
        return cast(Bank, SeriesBank(*(getattr(empty, field.name) for field in fields(empty) if field.init)))

    def smooth(self, samples: Samples, end: AutoBank, index: int | None = None) -> Curve:
        fit = fit_series(samples.t, samples.y, samples.extras.get("w"), self.layout.order) if len(samples) else None
        if fit is None:
            curve = super().smooth(samples, self.advance(samples))
            curve.jump = np.zeros(len(samples), np.bool_)
            return curve
        states = np.array([fit.state, fit.state_sd])
        return Curve(states, outlier=fit.outlier, jump=fit.jump, tuning=_describe(fit, samples))


def _describe(fit: SeriesFit, samples: Samples) -> Description:
    found, measured = fit.summary, ~np.isnan(samples.y)
    steps = np.diff(samples.t[measured])
    interval = float(np.median(steps[steps > 0]))
    # A bandwidth is (γ dt)^(1/2m).
    with np.errstate(over="ignore", under="ignore"):
        gamma = float(np.float64(found.bandwidth) ** (2 * found.order - 1) * (found.bandwidth / interval))
    params = {
        "order": float(found.order),
        "rho": found.correlation,
        "resolution": found.resolution or 0.0,
        "outliers": float(found.outliers),
        "jumps": float(found.jumps),
    }
    n = int(np.count_nonzero(measured & ~fit.outlier))
    known = gamma if math.isfinite(gamma) else None
    return Description(n, known, None, found.dof, found.noise_sd, params, (), found.bandwidth, interval)
