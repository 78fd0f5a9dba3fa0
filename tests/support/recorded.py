"""Whether an answer is the one that an earlier version recorded.

Plain models must give the same numbers. The method of `auto` may change, so it must stay within the band that it gave.
"""

import math

import numpy as np

from tests.faults.audit import TOLERANCE, agree

SDS_IN_95_PERCENT = 1.96


def holds(got, recorded):
    """A later version may add fields and word its warnings otherwise."""
    if isinstance(recorded, dict):
        return all(holds(got[name], value) for name, value in recorded.items() if name not in ("warnings", "updated"))
    return agree(got, recorded)


def assert_estimate(got, recorded, definition):
    if not definition.auto:
        assert holds(got, recorded)
        return
    assert got.keys() >= recorded.keys()
    assert got["params"].keys() >= recorded["params"].keys()
    for name in recorded.keys() & {"stream", "epoch", "seq", "time", "accepted", "skipped"}:
        assert got[name] == recorded[name], name
    # Which readings are outliers is for the method to say, but none may be lost.
    assert _readings(got) == _readings(recorded)
    assert agree(_amplitudes(got), _amplitudes(recorded))
    for name in ("filtered", "smoothed"):
        new, old = got[name], recorded[name]
        assert new["t"] == old["t"]
        for part in ("value", "trend"):
            if old.get(part) is not None:
                miss = _misses(new[part], old[part], definition)
                assert miss <= _reach(old["sd"] or 0.0), f"{name}.{part} is {new[part]}, and was {old}"


def assert_curve(got, recorded, sd, definition):
    """`sd` is the recorded curve's, at each sample or as one number."""
    if not definition.auto:
        np.testing.assert_allclose(got, recorded, rtol=TOLERANCE, atol=TOLERANCE)
        return
    assert len(got) == len(recorded)
    recorded, sd = np.broadcast_arrays(np.array(recorded, float), np.nan_to_num(np.array(sd, float)))
    if (known := ~np.isnan(recorded)).any():
        assert _rms(_misses(got, recorded, definition)[known]) <= _reach(_rms(sd[known]))


def assert_forecast(got, recorded, definition):
    np.testing.assert_array_equal(got.t, recorded["t"])
    assert (_misses(got.value, recorded["value"], definition) <= _reach(np.array(recorded["sd"]))).all()


def record_forecast(ahead):
    return {name: getattr(ahead, name).tolist() for name in ("t", "value", "sd")}


def _readings(estimate):
    return estimate["n"] + estimate["params"].get("outliers", 0)


def _amplitudes(estimate):
    return {name: size for name, size in estimate["params"].items() if name.startswith("amplitude_")}


def _misses(got, recorded, definition):
    misses = np.abs(np.array(got, float) - recorded)
    return misses if definition.wrap is None else np.minimum(misses, definition.wrap - misses)


def _reach(sd):
    return SDS_IN_95_PERCENT * sd + TOLERANCE


def _rms(numbers):
    return math.sqrt(np.mean(np.square(numbers)))
