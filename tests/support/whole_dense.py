"""The model of the whole-series `auto` estimator, from its definition, in dense matrices."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from gcvstream.models.spline.auto.whole.colours import Colour


def shifted_power(x, power):
    """x^power / power!, and 0 for a negative power."""
    return x**power / factorial(power) if power >= 0 else 0 * x


@dataclass
class DenseModel:
    """Roughness and jump belong to the step before each time. The readings are those of `t[seen]`."""

    order: int
    colour: Colour
    t: np.ndarray
    seen: np.ndarray
    roughness: np.ndarray
    noise: np.ndarray
    outlier: np.ndarray
    jump: np.ndarray

    def loadings(self, degree):
        """A derivative at each time, on independent unit normals: of shape (times, steps, normals in a step).

        The m-th derivative is white noise, and Gauss's quadrature is exact for the integrals of its covariances.
        """
        nodes, weights = np.polynomial.legendre.leggauss(self.order)
        h = np.diff(self.t, prepend=self.t[0])[:, None]
        since = self.t[:, None, None] - (self.t[:, None] - h * (nodes + 1) / 2)
        size = np.sqrt(self.roughness[:, None] * h * weights / 2)
        return np.tri(len(self.t))[:, :, None] * size * shifted_power(since, self.order - 1 - degree)

    def signal(self, degree):
        """On all of those normals, and on one for each jump."""
        steps = np.tri(len(self.t)) * np.sqrt(self.jump) * (degree == 0)
        return np.hstack([self.loadings(degree).reshape(len(self.t), -1), steps])

    def polynomial(self, degree):
        return np.stack([shifted_power(self.t - self.t[0], power - degree) for power in range(self.order)], axis=1)

    def noise_covariance(self):
        phi1, phi2, white, timed = self.colour
        times = self.t[self.seen]
        if timed:
            correlation = phi1 ** np.abs(times[:, None] - times)
        else:
            by_lag = [1.0, phi1 / (1 - phi2)]
            for _ in times:
                by_lag.append(phi1 * by_lag[-1] + phi2 * by_lag[-2])
            rows = np.arange(len(times))
            correlation = np.array(by_lag)[np.abs(rows[:, None] - rows)]
        sd = np.sqrt(self.noise[self.seen])
        return np.outer(sd, sd) * (white * np.eye(len(times)) + (1 - white) * correlation)

    def errors(self):
        return self.noise_covariance() + np.diag(self.outlier[self.seen])

    def restricted(self):
        """The precision of the readings when the polynomial has no prior, and the log determinant that goes with it."""
        signal, X = self.signal(0)[self.seen], self.polynomial(0)[self.seen]
        contrasts = np.linalg.svd(X)[0][:, self.order :]
        covariance = (contrasts.T @ signal) @ (contrasts.T @ signal).T + contrasts.T @ self.errors() @ contrasts
        return contrasts @ np.linalg.solve(covariance, contrasts.T), np.linalg.slogdet(covariance)[1]

    def posterior(self, y, degree):
        """The mean and variance of a derivative at every time, by penalised least squares."""
        design = np.hstack([self.polynomial(0), self.signal(0)])[self.seen]
        whiten = np.linalg.inv(np.linalg.cholesky(self.errors()))
        Q, R = np.linalg.qr(np.vstack([whiten @ design, np.eye(design.shape[1])[self.order :]]))
        wanted = np.linalg.solve(R.T, np.hstack([self.polynomial(degree), self.signal(degree)]).T).T
        return wanted @ Q[: len(y)].T @ whiten @ y, np.sum(wanted**2, axis=1)
