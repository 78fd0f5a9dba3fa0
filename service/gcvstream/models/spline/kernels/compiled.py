"""The kernels of one form of bank, gathered so that a lone sample need not look each up."""

from functools import cache

from gcvstream.models.spline.kernels import filtering, smoothing
from gcvstream.models.spline.kernels.layout import Form


class Kernels:
    """Each is compiled when it is first called."""

    def __init__(self, form: Form) -> None:
        self.advance, self.score = filtering.advance(form), filtering.score(form)
        alone = [Form(form.order, correlated=candidate > 0) for candidate in range(form.candidates)]
        self.smoothers = [(smoothing.smooth(own), smoothing.trail_width(own)) for own in alone]


kernels_of = cache(Kernels)
