"""An estimator as bytes."""

import base64
import gzip
import json
import pickle
from itertools import pairwise

import numpy as np
import pytest

from gcvstream import Estimator, FormatError
from gcvstream.estimation.saving import FORMAT, SIGNATURE
from gcvstream.estimation.sealing import seal, seal_arrays, unseal_arrays
from tests.estimation.make_saved import AHEAD, COUNT, DEFINITIONS, FIXTURES, SAVED_AT, part, samples_for
from tests.support.recorded import assert_estimate, assert_forecast, holds

RECORDED = {file.name: json.loads(gzip.decompress(file.read_bytes())) for file in sorted(FIXTURES.glob("saved-*"))}


@pytest.fixture(scope="module")
def saved():
    estimator = Estimator(gamma=[1, 10], lag=2)
    estimator.update([1.0, 3.0, 2.0, 5.0, 4.0, 7.0])
    return estimator.to_bytes()


def samples_and_cycles(saved):
    arrays = unseal_arrays(saved[len(SIGNATURE) :], "it")[1]
    return {name: array for name, array in arrays.items() if name.startswith("tail.") or ".cycle." in name}


def resealed(saved, arrays=None, **changes):
    header, own = unseal_arrays(saved[len(SIGNATURE) :], "it")
    return SIGNATURE + seal_arrays(header | changes, own if arrays is None else arrays(own))


@pytest.mark.parametrize("name", DEFINITIONS)
def test_an_estimator_that_is_saved_at_any_point_goes_on_as_if_it_were_not(name):
    samples, kept, restored = samples_for(name), Estimator(**DEFINITIONS[name]), Estimator(**DEFINITIONS[name])
    cuts = [0, 1, 3, 20, 70, SAVED_AT, SAVED_AT + 1, COUNT]
    for start, stop in pairwise(cuts):
        restored = Estimator.from_bytes(restored.to_bytes())
        assert restored.definition == kept.definition
        assert holds(restored.estimate().to_dict(), kept.estimate().to_dict())
        estimate = restored.update(**part(samples, start, stop))
        assert estimate == kept.update(**part(samples, start, stop))
    np.testing.assert_array_equal(restored.forecast().value, kept.forecast().value)


@pytest.mark.parametrize(("file", "name"), [(file, name) for file, names in RECORDED.items() for name in names])
def test_what_any_version_saved_opens_with_the_same_estimates_and_goes_on(file, name):
    recorded = RECORDED[file][name]
    estimator = Estimator.from_bytes(saved := base64.b64decode(recorded["saved"]))
    assert_estimate(estimator.estimate().to_dict(), recorded["estimate"], estimator.definition)
    np.testing.assert_equal(samples_and_cycles(estimator.to_bytes()), samples_and_cycles(saved))
    if "forecast" in recorded:
        assert_forecast(estimator.forecast(*AHEAD), recorded["forecast"], estimator.definition)

    saved_again = Estimator.from_bytes(estimator.to_bytes())
    then = estimator.update(**recorded["later"]).to_dict()
    assert_estimate(then, recorded["then"], estimator.definition)
    assert holds(saved_again.update(**recorded["later"]).to_dict(), then)


def test_the_present_format_is_recorded():
    assert any(file.startswith(f"saved-{FORMAT}-") for file in RECORDED)


def test_the_count_of_dropped_samples_is_kept():
    estimator = Estimator(lag=0, late="drop")
    estimator.update([1, 2], [5, 6])
    estimator.update(3, 1)
    assert Estimator.from_bytes(memoryview(estimator.to_bytes())).skipped == 1


def test_every_cut_and_every_changed_byte_is_refused(saved):
    for place in range(len(saved)):
        for spoiled in (saved[:place], saved[:place] + bytes([saved[place] ^ 4]) + saved[place + 1 :]):
            with pytest.raises(FormatError) as caught:
                Estimator.from_bytes(spoiled)
            assert caught.value.code == ("unreadable" if place < len(SIGNATURE) else "damaged")


@pytest.mark.parametrize(
    ("spoil", "code", "words"),
    [
        (lambda _: pickle.dumps({"a": 1}), "unreadable", "no saved estimator"),
        (lambda _: "state.bin", "unreadable", "is bytes"),
        (lambda saved: resealed(saved, format=FORMAT + 1), "newer_format", "upgrade gcvstream"),
        (lambda saved: resealed(saved, definition={"novel": 1}), "newer_format", "unknown field 'novel'"),
        (lambda saved: resealed(saved, lambda _: {}), "damaged", "does not hold"),
        (lambda _: SIGNATURE + seal(b"no header"), "damaged", "does not hold"),
    ],
)
def test_foreign_and_newer_bytes_are_told_apart(saved, spoil, code, words):
    with pytest.raises(FormatError, match=words) as caught:
        Estimator.from_bytes(spoil(saved))
    assert caught.value.code == code
