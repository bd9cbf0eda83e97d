"""Supervision: who commands the motors, and what each fault leads to."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros import CckError, fit
from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.controller import Controller
from cck_ros.control.safety import SafetySettings, Watchdog
from cck_ros.control.supervised import supervised_pd
from cck_ros.control.supervisor import Mode
from cck_ros.laws.law import ControlError, Law
from cck_ros.reference.trajectory import Trajectory
from support import Bench, write

MARK = np.array([0.123, -0.321])
UPRIGHT = ArmSettings(gravity=(0, -9.81, 0), motion_range=(0.6,))


class Marked(Law):
    """Gives a torque that nothing else does, or fails as it is told to."""

    trouble = None

    def engage(self, initial):
        self.angle = self.target = np.zeros(2)

    def step(self, time, state):
        if self.trouble == "solver":
            raise ControlError("failed")
        return MARK * {None: 1, "nan": np.nan, "huge": 1e6}[self.trouble]


@pytest.mark.parametrize("seed", range(20))
def test_no_sequence_of_events_gets_an_mpc_torque_outside_the_active_state(arm, seed):
    random, law = np.random.default_rng(seed), Marked()
    safety = SafetySettings(autostart=seed % 2 == 0, detect_faults=False)
    loop = Controller.from_law(replace(supervised_pd(arm, 0.005, safety), law=law), arm, safety)
    good = np.array([-4.9, 17.8, 0, 0, -0.49, 1.78, 0, 0])
    states = {
        "good": good,
        "twisted": good * [-1, 1, 1, 1, 1, 1, 1, 1],
        "fast": good + 99 * np.eye(8)[7],
    }
    events = [*states, "enable", "disable", "silence", "tick", "solver", "nan", "huge"]
    now, seen = 0.0, set()
    for event in random.choice(
        events, 1500, p=[0.82, 0.01, 0.01, 0.06, 0.01, 0.01, 0.05] + [0.01] * 3
    ):
        before, torque = loop.supervisor.mode, None
        now += 0.2 if event == "silence" else 0.0
        if event == "enable":
            loop.enable(now)
        elif event == "disable":
            torque = loop.disable()
        elif event in ("tick", "silence"):
            torque = loop.tick(now) if random.random() < 0.5 else None
        else:
            now, law.trouble = now + 0.005, None if event in states else event
            torque = loop.answer(now, states.get(event, good), now)
        mode = loop.supervisor.mode
        seen.add(mode)
        if torque is not None:
            assert np.abs(torque).max() <= 20
            from_law = np.array_equal(torque, MARK) or np.array_equal(torque, [20, -20])
            assert from_law == (mode is Mode.ACTIVE)
            assert loop.supervisor.driving or not torque.any()
        if before in (Mode.HOLDING, Mode.FAULTED) and event not in ("enable", "disable"):
            assert mode in (before, Mode.FAULTED)
        if event in (*states, "solver", "nan", "huge"):
            loop.prepare()
    assert seen == set(Mode)


def test_it_starts_disabled_and_says_why_it_will_not_start(model):
    bench = Bench(model, autostart=False)
    assert bench.loop.enable(0.0) == "no states have arrived"
    bench.run(0.2, sense=lambda state: state * [1, -1, 1, 1, 1, 1, 1, 1])
    assert "implausible spring deflection at joint2" in bench.loop.enable(bench.time)
    assert (bench.run(0.1).mode, bench.torques) == ("ready", [])
    assert bench.loop.enable(bench.time) == ""
    assert bench.run(0.1).mode == "active"
    bench.loop.disable()
    assert "stale" in bench.loop.enable(bench.time + 1)
    for time in 2 + 0.01 * np.arange(30):
        bench.loop.answer(time, bench.rig.state, time)
        bench.loop.prepare()
    assert "slow: 100 Hz" in bench.loop.enable(time)


@pytest.mark.parametrize(("intervals", "mode"), [([0.06], "active"), ([0.012] * 40, "faulted")])
def test_one_stall_at_the_start_is_no_fault_but_a_low_rate_is(model, intervals, mode):
    bench = Bench(model).run(0.005)
    for interval in intervals:
        bench.time += interval - 0.005
        bench.run(0.005)
    assert bench.run(0.3).mode == mode


def test_stale_states_latch_until_cleared(model):
    bench = Bench(model).run(0.1).go_to([0, 1.5], 2).run(0.5)
    assert bench.loop.tick(bench.time + 0.05) is None
    bench.time += 0.1
    assert bench.loop.tick(bench.time).tolist() == [0, 0]
    assert bench.run(0.2).mode == "faulted" and not np.any(bench.torques[-40:])
    assert bench.loop.enable(bench.time) == ""
    np.testing.assert_allclose(bench.run(4).angle, [0, 1.5], atol=1e-4)


def test_a_frozen_loop_does_not_carry_on(model):
    bench = Bench(model).run(0.1)
    assert not bench.loop.answer(bench.time, bench.rig.state, bench.time + 1).any()
    assert bench.mode == "faulted"


@pytest.mark.parametrize("blind", [[], [2, 3, 6, 7], [0, 1, 2, 3], [4, 5, 6, 7]], ids=str)
def test_leaving_the_trained_range_holds_the_arm(model, blind):
    def sense(state):
        return np.where(np.isin(np.arange(8), blind), np.nan, state)

    bench = Bench(model).run(0.1, sense).go_to([2.5, 1.5], 4).run(8, sense)
    assert bench.mode == "holding" and "range" in bench.loop.supervisor.last_fault
    assert 0.8 < bench.angle[0] < 1.3 and np.abs(bench.rig.state[6:]).max() < 0.02


def test_a_blocked_arm_is_held(model):
    bench = Bench(model, Arm(ArmSettings(torque_limit=(0.3,))), max_tracking_error=0.1)
    points = np.zeros((2, 3, 2))
    points[:, 0] = [-0.49, 1.78], [0.2, 1.78]
    bench.loop.follow_reference(Trajectory(np.array([0.1, 0.7]), points))
    assert bench.run(1.1).mode == "holding"
    assert "tracking error" in bench.loop.supervisor.last_fault


def test_a_wrong_torque_sign_ends_in_the_safe_torque(model):
    bench = Bench(model).run(0.1).go_to([-0.4, 1.7], 1).run(1, act=np.negative)
    assert bench.mode == "faulted" and not bench.torques[-1].any()
    assert np.abs(bench.torques).max() <= 20


@pytest.fixture(scope="module")
def upright_model(tmp_path_factory):
    text = "gravity: [0, -9.81, 0]\nmotion_range: 0.6"
    return fit(arm=write(tmp_path_factory.mktemp("upright") / "arm.yaml", text))


@pytest.mark.parametrize("compensated", [False, True])
def test_engaging_under_load_is_bumpless_and_the_hold_does_not_sag(upright_model, compensated):
    arm = Arm(replace(UPRIGHT, gravity_compensated=compensated))
    bench = Bench(upright_model, arm, Imperfections(payload=0.5))
    carried = bench.rig.torque - compensated * arm.holding_torque(arm.home)
    bench.run(1)
    assert np.abs(bench.torques - carried).max() < 0.02 * np.abs(bench.rig.torque).max()
    assert np.abs(np.array(bench.states)[:, 4:6] - arm.home).max() < 1e-4
    bench.loop.supervisor.distrust_law("test")
    bench.run(12)
    assert bench.mode == "holding" and np.abs(bench.angle - arm.home).max() < 5e-4


def test_a_falling_arm_needs_its_safe_action_chosen(upright_model):
    with pytest.raises(CckError, match="safe_action: zero torque drops this arm"):
        Bench(upright_model, Arm(UPRIGHT), autostart=False)
    frozen = Bench(upright_model, Arm(UPRIGHT), safe_action="freeze").run(0.5)
    np.testing.assert_allclose(frozen.loop.disable(), frozen.rig.torque, rtol=0.01)
    constant = Bench(upright_model, Arm(UPRIGHT), safe_torque=(5, 1)).run(0.1)
    assert constant.loop.disable().tolist() == [5, 1]


def test_the_watchdog_fills_silence_and_ignores_its_own_voice(arm):
    watchdog = Watchdog(arm, SafetySettings())
    assert not any(watchdog.check(time) for time in (10, 20))
    watchdog.hear(20, MARK)
    assert [watchdog.check(time) for time in (20.05, 20.085, 20.089)] == [False, False, True]
    watchdog.hear(20.09, watchdog.safe_torque)
    assert watchdog.check(20.093)
    watchdog.hear(20.1, MARK)
    assert not watchdog.check(20.11)
