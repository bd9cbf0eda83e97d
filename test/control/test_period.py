"""A controller's records: they are copied and swapped whole, and are built outside the period."""

import copy
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError, Controller
from cck_ros.arm.imperfections import Imperfections
from cck_ros.control.parameters import mpc
from cck_ros.laws.settings import MpcSettings
from cck_ros.reference.trajectory import Trajectory
from cck_ros.simulation.closed_loop import step_on_state
from desk import DT, GOOD, POSE
from support import Bench

STIFFER = MpcSettings(torque_weight=0.005, observer_rate=40)


def moving(model, **settings):
    bench = Bench(model, flaws=Imperfections(payload=1), **settings)
    return bench.run(0.01).go_to([0, 1.4], 2).run(0.1)


@pytest.mark.parametrize("kind", ["model", "paper_model"])
def test_a_deep_copy_goes_on_as_the_first_would_and_leaves_it_alone(kind, request):
    bench = moving(request.getfixturevalue(kind))
    twin = copy.deepcopy(bench.loop)
    start = bench.time
    bench.run(0.05)
    memory = bench.loop.period.state.words.tobytes()
    for period, state in enumerate(bench.sensed[-10:]):
        torque = step_on_state(twin, start + DT * period, state)
        np.testing.assert_allclose(torque, bench.torques[period - 10], atol=1e-6)
    assert twin.mode == "active" and bench.loop.period.state.words.tobytes() == memory


def test_a_retune_from_another_thread_changes_nothing_until_the_next_step_swaps_it_in(model):
    bench = moving(model)
    period = bench.loop.period
    old = period.parameters
    before = old.words.tobytes(), period.state.words.tobytes()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(bench.loop.retune, STIFFER).result()
    assert period.parameters is old and period.state.words.tobytes() == before[1]
    bench.run(DT)
    assert period.parameters is not old and old.words.tobytes() == before[0]
    fresh = Controller(model, torque_weight=0.005, observer_rate=40).period.parameters
    fresh.mpc.tuning.version = period.parameters.mpc.tuning.version
    assert period.parameters.words.tobytes() == fresh.words.tobytes()


def test_a_retune_does_not_bump_an_arm_that_rests_under_a_load(model):
    bench = Bench(model)
    bench.rig.external_torque = lambda time, angle, velocity: np.array([5.0, -2.0])
    bench.run(2.5).loop.retune(STIFFER)
    np.testing.assert_allclose(bench.run(0.1).torques[-21:], [[-0.5, 0.2]] * 21, atol=1e-3)


def test_weights_that_give_no_controller_leave_the_old_ones(model, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("no finite solution")

    bench = moving(model)
    old = bench.loop.period.parameters
    monkeypatch.setattr(mpc, "solve_discrete_are", fail)
    with pytest.raises(CckError, match="give no controller"):
        bench.loop.retune(replace(STIFFER, horizon=5))
    assert bench.run(0.01).mode == "active" and bench.loop.period.parameters is old


@pytest.mark.parametrize("sensors", ["both", "link", "motor"])
def test_no_step_solves_a_riccati_equation(model, sensors):
    """Not the first, nor one that finds other sensors, nor one that takes up new weights."""
    called = []

    def watched(function, *arguments):
        called.clear()
        sys.setprofile(lambda frame, *_: called.append(frame.f_code.co_name))
        try:
            function(*arguments)
        finally:
            sys.setprofile(None)
        return any("solve_discrete_are" in name for name in called)

    controller = Controller(model, sensors=sensors)
    assert watched(controller.retune, STIFFER)
    angles_only = GOOD + np.tile([0, 0, np.nan, np.nan], 2)
    for period, state in enumerate([angles_only, angles_only, GOOD, GOOD]):
        assert not watched(step_on_state, controller, DT * period, state)
    assert controller.mode == "active"


def test_a_path_with_more_pieces_than_there_is_room_for_is_followed(model):
    bench = Bench(model).run(0.01)
    period = bench.loop.period
    times = np.linspace(0, 0.1, 2 * len(period.target.path.starts))
    points = np.zeros((len(times), 3, 2))
    points[:, 0] = bench.arm.home + 0.01 * times[:, None]
    points[:, 1] = 0.01
    period.set_path(Trajectory(times, points).spline)
    assert bench.run(0.08).mode == "active"
    np.testing.assert_allclose(period.state.demand.target, bench.arm.home + 0.01 * bench.loop.time)


@pytest.mark.parametrize("setting", [{"payload": 2}, {"tool_mass": 1}, {"command_delay": 0.01}])
def test_a_simulators_setting_is_taken_with_a_warning(model, caplog, setting):
    plain = Controller(model).step(0.0, POSE, [0.1, 0])
    assert "simulated arm" not in caplog.text
    assert Controller(model, **setting).step(0.0, POSE, [0.1, 0]).tolist() == plain.tolist()
    assert f"{next(iter(setting))}: this describes a simulated arm" in caplog.text


@pytest.mark.parametrize("kind", ["model", "paper_model"])
def test_a_home_that_nobody_stated_never_stops_a_controller(kind, request):
    controller = Controller(request.getfixturevalue(kind), upper_limit=[3.1, 1.5])
    controller.step(0.0, [-0.4, 1.4], [0, 0])
    assert controller.mode == "active"
