"""The `auto` estimator for a whole series: several passes, in time linear in its length.

    reading = signal + noise

The signal is a spline of order 1 to 4, and the noise has one of a few colours. Four variances may differ from place to
place: the signal's roughness and the noise's level, which drift, and those of jumps and outliers, which are rare. Each
is learned from one pass of a smoother, and kept only as far as the likelihood pays for it.

`fit` is the way in. `readings` prepares the series, `learning` finds the candidates, and `averaging` joins their curves
by their `weights`. The kernels are `likelihood`, `events`, `drift` and `smoother`.
"""
