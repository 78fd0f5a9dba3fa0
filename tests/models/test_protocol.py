"""What the layers above may take for granted of any model."""

import numpy as np
import pytest

from gcvstream import FIR, Definition
from gcvstream.estimation.write import make_write
from tests.support.systems import MOTOR, POLES, driven

PRIOR = {**MOTOR, "x0": [50, 50], "P0": np.eye(2), "candidates": POLES}
DEFINITIONS = {
    "spline": {},
    "steady spline": {"steady_state": True},
    "state_space": {"model": PRIOR},
    "steady state_space": {"model": PRIOR, "steady_state": True},
    "fir": {"model": FIR(length=12, delay=1)},
}


@pytest.fixture(params=DEFINITIONS)
def name(request):
    return request.param


def samples_for(name):
    u, y = driven(400)
    return make_write(y, 0.5 * np.arange(400), {"u": u} if name == "fir" else {}).samples


def test_a_restarted_bank_scores_only_what_follows_even_after_a_reload(name):
    definition, samples = Definition(**DEFINITIONS[name]), samples_for(name)
    restarted = definition.bank().restore(definition.bank().advance(samples[:300]).restart().save())
    assert restarted.scores().n == 0
    after = restarted.advance(samples[300:])

    if name == "fir":
        # The same inputs, with no output before the restart.
        samples.y[:300] = np.nan
        before = definition.bank().advance(samples[:300])
    else:
        before = Definition(model={**MOTOR, "candidates": POLES} if "state_space" in name else {}).bank()
    fresh = before.advance(samples[300:])
    np.testing.assert_allclose(after.scores().table, fresh.scores().table, rtol=1e-9)
    best = fresh.scores().best
    curve, expected = restarted.smooth(samples[300:], after, best), before.smooth(samples[300:], fresh, best)
    np.testing.assert_allclose(curve.signal, expected.signal, atol=1e-9)


def test_a_restarted_bank_smooths_at_the_gamma_of_any_other(name):
    empty, samples = Definition(**DEFINITIONS[name]).bank(), samples_for(name)
    end = empty.advance(samples)
    best = end.scores().best
    curve = empty.advance(samples[:100]).restart().smooth(samples[100:], end, best)
    # By the last sample, what came before the restart hardly matters.
    whole = empty.smooth(samples, end, best)
    assert curve.signal[0, -1] == pytest.approx(whole.signal[0, -1], abs=0.5 * whole.signal[1, -1])


def test_the_size_is_known_before_the_bank_is_built(name):
    definition = Definition(**DEFINITIONS[name])
    size, bank = definition.size(), definition.bank().advance(samples_for(name))
    assert (size.filters, size.gammas) == (bank.scores().table.shape[1], bank.scores().gammas)
    assert 0.4 < sum(array.nbytes for array in bank.save().values()) / size.bytes < 1.01


def test_a_definition_survives_json(name):
    definition = Definition(**DEFINITIONS[name])
    again = Definition.parse(definition.model_dump(mode="json"))
    assert (again, hash(again)) == (definition, hash(definition))
