"""The noise on a reading, whose variance is γ: white, or correlated as AR(1).

Each kind knows how to start a belief, carry it over a step, and take in a reading. The filter and the smoother are
written once, over these three.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gcvstream.models.spline.kernels import step
from gcvstream.models.spline.kernels.step import Belief
from gcvstream.numerics.functions import expm1, log, sqrt
from gcvstream.numerics.symbols import Number, where

# The white part of correlated noise, as a share of (1 - ρ) γ. Without one, two different readings at one time would
# be impossible. With this one they cost every ρ alike, about as much as a sample three deviations off.
WHITE = 0.1
# A correlation below e to this power is none, which keeps subnormal numbers out of the belief.
UNCORRELATED = -60.0

Prediction = Callable[[Belief, Number], None]
"""Carries a belief over one step, given its γ. What does not depend on γ has been worked out once, for all filters."""


class WhiteNoise:
    def start(self, order: int, gamma: Number) -> Belief:
        return Belief.ignorant(order)

    def over(self, h: Number) -> Prediction:
        return lambda belief, _: step.predict(belief, h)

    def measure(self, belief: Belief, gamma: Number, y: Number, variance: Number) -> tuple[Number, Number]:
        """`variance` is the reading's, in units of γ. Returns the innovation and its variance."""
        return step.measure(belief, y, gamma * variance)


@dataclass
class CorrelatedNoise:
    """A reading is x_0 + c e + white noise, where e is stationary with correlation ρ over one usual interval.

    The belief takes e first, and the spline given e second. So the spline's own prediction carries it forward, and
    variances are again never subtracted.
    """

    rho: Number

    @property
    def white_share(self) -> Number:
        return WHITE * (1.0 - self.rho)

    def start(self, order: int, gamma: Number) -> Belief:
        return Belief.ignorant(order, [gamma * (1.0 - self.white_share)])

    def over(self, h: Number) -> Prediction:
        # e = φ e + fresh noise, with φ = ρ^h. By way of 1 - φ, 1 - φ² stays accurate for a tiny step.
        exponent = h * log(self.rho)
        lost = where(exponent < UNCORRELATED, 1.0, -expm1(exponent))
        phi, renewed = 1.0 - lost, lost * (2.0 - lost) * (1.0 - self.white_share)

        def predict(belief: Belief, gamma: Number) -> None:
            step.predict(belief, h)
            _decay(belief, phi, renewed * gamma)

        return predict

    def measure(self, belief: Belief, gamma: Number, y: Number, variance: Number) -> tuple[Number, Number]:
        R, D, z = belief.R, belief.D, belief.z
        c, white = sqrt(variance), gamma * (variance * self.white_share)
        # Less the value's equation, the reading speaks of e alone: difference = link e + an error of variance `spread`.
        difference, link, spread = y - z[1], c - R[1][0], D[1] + white
        v, s = difference - link * z[0], link * link * D[0] + spread
        z[0], D[0] = z[0] + link * (D[0] / s) * v, D[0] * (spread / s)
        keep = white / spread
        z[1], R[1][0], D[1] = y - keep * difference, c - keep * link, D[1] * keep
        return v, s


def _decay(belief: Belief, phi: Number, fresh: Number) -> None:
    """e = φ e + noise of variance `fresh`."""
    R, D, z = belief.R, belief.D, belief.z
    total = phi * phi * D[0] + fresh
    # Seen from the new e, the old one is back e + keep z_0 + u, and u is an error common to the other equations.
    keep, back = fresh / total, phi * (D[0] / total)
    loadings = {j: R[j][0] for j in range(1, len(D))}
    for j, p in loadings.items():
        R[j][0], z[j] = p * back, z[j] - p * (keep * z[0])
    step.add_common_error(belief, loadings, keep * D[0])
    z[0], D[0] = phi * z[0], total


Noise = WhiteNoise | CorrelatedNoise
