"""An impulse response against the plainest rival, the mean of the values.

Taps alone cannot give an output that sits round an operating point. They are bent towards it all the same, and the
fit is then far worse than none. With an offset that cannot happen, since the largest γ gives the mean.
"""

import json
from collections.abc import Mapping
from typing import Any

from gcvstream.contract.answers import Notice
from gcvstream.contract.scoring import GCV, BankScores
from gcvstream.numerics.arrays import Array

# A baseline is the triangular factor of [1, y, u]. Below its first row, a column holds the spread about its mean.
_ONE, _VALUE, _INPUT = range(BASELINE_WIDTH := 3)
# Where the values are noise about zero, their mean beats zero by χ² / n of its score. χ² passes this once in 600.
_CHANCE = 10.0
# A score or a variance of fewer numbers says too little, and fewer taps than this hold no response.
_FEWEST = 8
# An input whose latest values have this share of its whole variance is still being driven.
_DRIVEN = 0.25


def affordable_length(length: int, delay: int, count: int) -> int | None:
    """The most taps, up to `length`, that leave two thirds of the samples scored without `at_rest`; None if too few."""
    most = count // 3 - delay
    return min(length, most) if most >= min(length, _FEWEST) else None


def mean_notices(
    scores: BankScores, index: int, baseline: Array, inputs: Array, model: Mapping[str, Any]
) -> tuple[Notice, ...]:
    """`worse_than_mean`, if this filter predicts less well than the mean. `inputs` are the latest."""
    n = scores.n
    if n < _FEWEST:
        return ()
    gcv_of_mean = n * (baseline.item(_VALUE, _VALUE) / (n - 1)) ** 2
    if scores.table.item(GCV, index) <= gcv_of_mean * (1 + _CHANCE / n):
        return ()
    changes = {"offset": True, **(_start(baseline, inputs[-(n // 2) :], n, model) if model["at_rest"] is True else {})}
    detail = (
        "The fit is worse than the mean of the values, as happens when they sit round an operating point and the "
        f"model has no offset. Give the model {json.dumps(changes)[1:-1]}."
    )
    return (Notice("worse_than_mean", detail, {"model": {**model, **changes}}),)


def _start(baseline: Array, latest: Array, n: int, model: Mapping[str, Any]) -> dict[str, Any]:
    """What to assume of the time before the first sample, in place of rest.

    A plant that is driven throughout was likely driven before, and can spare its first samples. A step test cannot.
    """
    variance = float(((baseline[_VALUE:, _INPUT] / baseline[_ONE, _ONE]) ** 2).sum())
    length = affordable_length(model["length"], model["delay"], n)
    if length is None or (len(latest) >= _FEWEST and latest.var() < _DRIVEN * variance):
        return {"at_rest": "steady"}
    return {"at_rest": False} | ({"length": length} if length < model["length"] else {})
