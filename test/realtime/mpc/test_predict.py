"""The predictor, against a double integrator's closed form."""

import numpy as np
import pytest
from generic import assert_close, linear_model, normal

from cck_ros.realtime.mpc import predict
from cck_ros.realtime.mpc.model import Linearisation, LinearModel, Model

DT = 0.005


def sent(values, times, rows=8):
    """The inputs of one motor, after 1 N·m had acted for ever."""
    inputs = predict.Inputs(times=np.zeros(rows), values=np.zeros((rows, 1)), newest=2, latency=9)
    predict.restart_inputs(inputs, np.ones(1))
    for value, time in zip(values, times, strict=True):
        predict.record_input(predict.Delay(time=0.5), inputs, np.array([value]), time - 0.75, 0.25)
    return inputs


@pytest.mark.parametrize(
    ("start", "end", "mean"),
    [(-9, 1, 1), (0.5, 2.5, 2.25), (2, 4, 4), (1.2, 1.4, 2), (0, 1.5, 4 / 3)],
)
def test_the_mean_input_weighs_each_by_how_long_it_acts(start, end, mean):
    found = np.full(1, 9.0)
    predict.put_mean_input(sent([2, 4], [1, 2]), found, start, end)
    assert found[0] == pytest.approx(mean)


def test_a_full_ring_takes_its_oldest_input_to_have_acted_for_ever():
    found = np.zeros(1)
    predict.put_mean_input(sent([2, 3, 4, 5], [1, 2, 3, 4], rows=3), found, 0, 4)
    assert found[0] == pytest.approx(3.25)


@pytest.mark.parametrize(
    ("latency", "includes", "total"), [(1, False, 3), (1, True, 2), (4, True, 4)]
)
def test_a_fitted_delay_already_includes_the_latency(latency, includes, total):
    assert predict.total_delay(predict.Delay(time=2, includes_latency=includes), latency) == total


def test_a_stall_counts_as_a_latency_of_5_ms():
    assert sent([0, 0], [1, 2]).latency == pytest.approx(0.005 * (1 - 0.95**2))


@pytest.mark.parametrize("span", [-1, 0, 0.001, 0.005, 0.0058, 0.0125])
def test_any_span_of_constant_acceleration_is_exact(span):
    push = np.array([DT**2 / 2, DT])
    linear = Linearisation(
        motion=LinearModel(state_matrix=[[1, DT], [0, 1]], input_matrix=push[:, None]),
        forcing=[0 * push, 2 * push],
    )
    state = np.array([0.3, -2.0])
    model = Model(dt=DT, curvature=DT / 2)
    predict.carry(model, linear, sent([5], [7.0]), state, 3 * push, 1, 7.0, span)
    time = max(span, 0)
    np.testing.assert_allclose(state, [0.3 - 2 * time + 5 * time**2, -2 + 10 * time], rtol=1e-12)


@pytest.mark.parametrize(("steps", "parts"), [(1.15, 1), (1.25, 2), (2.15, 2), (3, 3)])
def test_a_span_is_cut_into_equal_parts_that_each_have_their_own_mean_input(steps, parts):
    motion = linear_model(0)
    linear = Linearisation(motion=motion, forcing=np.zeros((1, 10)))
    length = steps * DT / parts
    values = normal(0, parts, 3)
    inputs = predict.Inputs(times=7 + length * np.arange(parts), values=values, newest=parts - 1)
    state = normal(1, 10)
    expected, share = state.copy(), length / DT
    for value in values:
        change = motion.state_matrix @ expected + motion.input_matrix @ value - expected
        expected += share * change
        expected[4:7] += (share**2 - share) * DT / 2 * change[7:]
    model = Model(dt=DT, curvature=DT / 2)
    predict.carry(model, linear, inputs, state, np.zeros(10), 0, 7.0, steps * DT)
    assert_close(state, expected)
