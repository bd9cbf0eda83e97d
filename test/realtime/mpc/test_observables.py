"""The observables of one state, against those that the model was fitted with."""

import numpy as np
import pytest

from cck_ros import load_model
from cck_ros.arm.arm import Arm
from cck_ros.control.parameters.observables import learnt_of
from cck_ros.realtime.mpc.observables import put_observables
from support import ROOT, steady_state


@pytest.mark.parametrize("name", ["paper", ROOT / "test/fixtures/released/default.npz"])
def test_the_period_evaluates_the_observables_that_the_model_was_fitted_with(name):
    observables = load_model(name).observables
    state = steady_state(Arm(), Arm().home + 0.1, np.array([0.3, -0.2]), 1.0)
    values = np.zeros(observables.size - 9)
    put_observables(learnt_of(observables), values, state)
    np.testing.assert_allclose(values, observables.lift(state[None])[0, 9:], atol=1e-12)
