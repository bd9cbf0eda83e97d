"""Who commands the motors, and what each finding leads to. The law and the states are scripted."""

import numpy as np
import pytest

from cck_ros import CckError, Controller
from cck_ros.realtime import step
from cck_ros.realtime.data import CHANGED, PERIOD, SEND
from cck_ros.simulation.closed_loop import step_on_state
from desk import DT, ENTRY, FAST, GOOD, MARK, POSE, TWISTED, Desk
from support import ScriptedLaw, steady_state


@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_of_events_gets_the_laws_torque_outside_the_active_mode(seed):
    random = np.random.default_rng(seed)
    desk = Desk(autostart=seed % 2 == 0)
    loop = desk.loop
    states = {"good": GOOD, "twisted": TWISTED, "fast": FAST}
    scales = {"nan": np.nan, "huge": 1e6}
    events = [*states, *scales, "step", "prepare", "enable", "disable", "silence", "tick"]
    seen = set()
    for event in random.choice(events, 1000, p=[0.81] + [0.01] * 6 + [0.06, 0.01, 0.01, 0.05]):
        before = loop.mode
        torque = None
        desk.time += 0.2 if event == "silence" else 0.0
        if event == "enable":
            loop.enable(desk.time)
        elif event == "disable":
            torque = loop.disable()
        elif event in ("tick", "silence"):
            torque = loop.tick(desk.time) if random.random() < 0.5 else None
        else:
            loop.prepare()
            before = loop.mode
            desk.law.fails = event
            desk.law.torque = scales.get(event, 1) * np.array(MARK)
            torque = desk.answer(states.get(event, GOOD))
        seen.add(loop.mode)
        if torque is not None:
            assert np.abs(torque).max() <= 20
            assert (list(torque) in (MARK, [20, -20])) == (loop.mode == "active")
            assert loop.mode in ("active", "holding") or not any(torque)
        if before in ("holding", "faulted") and event not in ("enable", "disable"):
            assert loop.mode in (before, "faulted")
    assert seen == {"waiting", "ready", "active", "holding", "faulted"}


def test_it_starts_disabled_and_says_why_it_will_not_start():
    desk = Desk(autostart=False)
    loop = desk.loop
    assert (loop.enable(0.0), loop.tick(99.0), loop.link_motion) == (loop.fault, None, None)
    assert loop.fault == "no states have arrived" and loop.last_fault == ""
    assert desk.feed(steps=10) is None and "only just begun" in loop.enable(desk.time)
    desk.feed(steady_state(desk.arm, POSE, torque=np.array([0, 21])))
    assert "implausible spring deflection at joint2" in loop.enable(desk.time)
    assert (desk.feed(), loop.mode, loop.fault, desk.driver) == (None, "ready", "", None)
    assert (loop.enable(desk.time), desk.feed(), desk.driver) == ("", MARK, "track")
    assert (loop.disable().tolist(), loop.mode, desk.feed()) == ([0, 0], "ready", [0, 0])
    assert "stale" in loop.enable(desk.time + 1)
    desk.time += 1
    desk.feed(steps=11, interval=0.01)
    assert "only just begun" in loop.fault
    desk.feed(interval=0.01)
    assert "slow: 100 Hz" in loop.enable(desk.time)


def test_autostart_waits_for_a_good_state_and_starts_only_once():
    desk = Desk()
    assert (desk.feed(FAST), desk.feed()) == (None, MARK)
    desk.feed(TWISTED)
    assert (desk.feed(steps=20), desk.loop.mode) == ([0, 0], "faulted")
    desk = Desk()
    desk.loop.disable()
    assert desk.feed(steps=20) is None


def test_enabling_while_active_changes_nothing():
    desk = Desk()
    desk.feed(steps=20)
    assert (desk.loop.enable(desk.time), desk.feed()) == ("", MARK)
    assert len(desk.law.engagements) == 1


@pytest.mark.parametrize(("intervals", "mode"), [([0.06], "active"), ([0.012] * 40, "faulted")])
def test_one_stall_at_the_start_is_no_fault_but_a_low_rate_is(intervals, mode):
    desk = Desk()
    desk.feed()
    for interval in intervals:
        desk.feed(interval=interval)
    desk.feed(steps=60)
    assert desk.loop.mode == mode
    assert desk.state.guards.rate.missed_periods in ([11] if mode == "active" else range(40, 43))


def test_stale_states_latch_until_cleared():
    desk = Desk(safe_torque=(5, 1))
    desk.feed(steps=20)
    assert desk.loop.tick(desk.time + 0.079) is None
    assert desk.loop.tick(desk.time + 0.081).tolist() == [5, 1]
    desk.time += 0.1
    assert (desk.feed(steps=20), desk.loop.mode) == ([5, 1], "faulted")
    assert (desk.loop.enable(desk.time), desk.feed()) == ("", MARK)


def test_a_frozen_process_does_not_carry_on():
    desk = Desk()
    desk.feed()
    assert desk.answer(interval=0.001, late=1.0) == [0, 0] and desk.loop.status & PERIOD
    assert "stale" in desk.loop.fault


def test_a_timeout_must_span_more_than_a_period():
    with pytest.raises(CckError, match=r"state_timeout: 0\.007 s is too short"):
        Desk(state_timeout=0.007)
    Desk(state_timeout=0.008)


@pytest.mark.parametrize("trouble", ["step", "prepare", "nan", "lag", "nan angle", "speed"])
def test_a_law_that_is_not_trusted_gives_way_to_the_hold(trouble):
    desk = Desk()
    desk.feed(steps=20)
    desk.law.fails = trouble
    desk.law.torque = np.array([0, np.nan] if trouble == "nan" else MARK)
    desk.law.target = np.array([0.5, 0.5])
    desk.law.angle = desk.law.target - [0, {"lag": 0.31, "nan angle": np.nan}.get(trouble, 0)]
    desk.feed(FAST if trouble == "speed" else GOOD)
    assert (desk.feed(), desk.loop.mode, desk.driver) == ([0, 0], "holding", "hold")
    assert desk.feed(GOOD + 0.01 * ENTRY[0])[0] < 0
    assert ("joint2" in desk.loop.fault) == (trouble in ("lag", "nan angle", "speed"))


def test_the_law_prepares_once_for_each_step_whether_or_not_it_is_asked_to():
    desk = Desk()
    for _ in range(3):
        desk.answer()
    desk.loop.prepare(0.002)
    desk.loop.prepare(0.003)
    assert desk.law.latencies == [0, 0, 0.002]


@pytest.mark.parametrize(
    ("state", "interval", "words"),
    [
        (np.append(np.inf, GOOD[1:]), DT, "the motor_position of joint1 is inf"),
        (np.append(GOOD[:7], np.inf), DT, "the velocity of joint2 is inf"),
        (np.append(np.full(4, np.nan), GOOD[4:]), DT, "motor_position is no longer given"),
        (GOOD, -1.0, "time does not advance: it is 9.0"),
        (GOOD, np.inf, "time does not advance: it is inf"),
    ],
)
def test_a_state_that_is_refused_is_a_fault(state, interval, words):
    desk = Desk(safe_torque=(5, 1))
    desk.feed()
    assert desk.feed(state, interval=interval) == [5, 1] and desk.loop.fault.startswith(words)
    assert desk.loop.status == SEND + CHANGED and np.isfinite(desk.state.output.time)
    assert desk.loop.time == 10.005


def test_motors_that_stay_gone_are_no_objection_and_their_velocities_are_never_missed():
    desk = Desk()
    desk.feed()
    assert desk.feed(np.where(np.arange(8) // 2 == 1, np.nan, GOOD)) == MARK
    desk.feed(np.append(np.full(4, np.nan), GOOD[4:]), steps=12)
    assert (desk.loop.mode, desk.loop.enable()) == ("faulted", "")


def test_nothing_need_be_sent_until_a_law_has_given_a_torque():
    desk = Desk(autostart=False)
    desk.feed(steps=12)
    assert desk.loop.disable() is None and desk.loop.period.calls.enable.run() == CHANGED
    assert desk.feed(interval=0.0) is None and desk.loop.mode == "active"
    assert desk.loop.tick(desk.time + 1) is None and desk.loop.mode == "faulted"


def test_a_gap_in_the_stamps_alone_is_stale_too():
    desk = Desk()
    desk.feed()
    assert desk.feed(interval=0.09) == [0, 0] and "stale" in desk.loop.fault


@pytest.mark.parametrize(("interval", "repeats"), [(0.001, 12), (0.006, 2)])
def test_repeats_are_timed_by_the_drivers_rate_or_else_by_the_period(interval, repeats):
    desk = Desk(state_timeout=0.0125 if interval < DT else 0.0105)
    desk.feed(steps=3, interval=interval)
    assert desk.feed(steps=repeats, interval=0.0) == MARK and desk.feed(interval=0.0) == [0, 0]


def test_a_late_stamp_is_put_on_the_beat_and_a_reading_that_wraps_is_followed():
    desk = Desk({"lower_limit": -9, "upper_limit": 9}, sensors="link")
    for period in range(26):
        state = steady_state(desk.arm, [3.1 + DT * period, 0], np.array([1.0, 0]))
        state[4] -= 2 * np.pi * (state[4] > np.pi)
        desk.feed(state, interval=DT + 0.004 * (period == 25))
    assert desk.loop.time == pytest.approx(10 + 26 * DT, abs=1e-9)
    assert desk.loop.link_motion[0][0] == pytest.approx(3.1 + 25 * DT)
    state[4] += 3 * DT
    desk.feed(state, interval=3 * DT - 0.004)  # Two samples are lost.
    assert desk.loop.time == pytest.approx(10 + 29 * DT, abs=1e-9)
    desk.feed(state, interval=0.1012)
    assert desk.loop.time == desk.time


def test_a_sample_is_judged_as_if_the_next_came_within_a_period():
    desk = Desk()
    desk.feed()
    desk.state.schedule.due += 0.0083
    desk.feed(interval=0.01)
    assert not desk.loop.status & PERIOD


def test_a_push_but_no_steady_load_is_left_out_of_the_frozen_torque():
    desk = Desk(safe_action="freeze")
    desk.law.torque = np.zeros(2)
    desk.feed()
    desk.state.guards.estimate.external[:] = 61, 51
    desk.state.guards.estimate.steady_external[:] = 10, 51
    desk.feed()
    np.testing.assert_allclose(desk.loop.disable(), [0.1, 0], atol=1e-12)


@pytest.mark.parametrize(("trouble", "swing"), [("", 2), ("step", 7)])
def test_the_feed_forward_of_the_tracking_law_is_no_swing(trouble, swing):
    desk = Desk(detect_faults=True)
    desk.law.fails = trouble
    desk.feed()
    desk.state.guards.signs.unproven[:] = 0
    desk.state.demand.torque[:] = 7
    desk.state.demand.feed_forward[:] = 5
    step._limit(desk.loop.period.parameters, desk.state)
    assert desk.state.guards.swings.extreme.tolist() == [swing, swing]


def test_the_mpc_needs_nothing_of_its_caller_and_learns_only_while_it_tracks(model):
    controller = Controller(model, adapt=True, safe_action="freeze")
    period = controller.period
    mpc = period.state.mpc
    step_on_state(controller, 0.0, GOOD)
    period.measurement.time = DT
    assert period.calls.step.run() == SEND + PERIOD and mpc.inputs.newest == 1
    assert mpc.inputs.latency == 0 and mpc.payload.periods_to_wait == 4
    mpc.payload.parameters[0] = 99
    mpc.payload.periods_to_wait = 0
    assert period.calls.prepare.run() == CHANGED and "over max_payload, 5 kg" in controller.fault
    step_on_state(controller, 2 * DT, GOOD)
    newest = mpc.inputs.newest
    period.state.guards.rate.intervals = 99
    assert controller.enable() == ""
    controller.prepare()
    assert mpc.inputs.newest == newest


def test_the_rate_limit_holds_from_the_law_to_rest_and_back():
    desk = Desk({"torque_rate_limit": 20})
    desk.law.torque = np.array([0.35, -0.05])
    torques = [desk.feed() for _ in range(5)]
    torques.append(desk.loop.disable(desk.time + DT / 2))
    assert not desk.loop.at_rest
    torques += [desk.feed(), desk.loop.tick(desk.time + 1), desk.loop.disable()]
    expected = [0, 0.1, 0.2, 0.3, 0.35, 0.3, 0.25, 0.15, 0.05]
    np.testing.assert_allclose(np.array(torques)[:, 0], expected, atol=1e-9)
    np.testing.assert_allclose(desk.loop.command, [0.05, 0])
    assert desk.loop.disable().tolist() == [0, 0] and desk.loop.at_rest


def test_a_repeated_time_repeats_the_command_until_the_timeout():
    desk = Desk(state_timeout=0.052)
    desk.feed(steps=30)
    for _ in range(2):
        assert desk.feed(steps=1) == MARK and desk.loop.status == SEND + PERIOD
        assert desk.feed(TWISTED, steps=10, interval=0.0) == MARK and desk.loop.status == SEND
    assert desk.feed(interval=0.0) == [0, 0] and "time does not advance" in desk.loop.fault


def test_after_a_clock_that_restarts_it_holds_its_pose():
    desk = Desk()
    desk.feed(steps=20)
    desk.loop.disable()
    desk.aim(POSE + 0.5)
    desk.feed(TWISTED)
    desk.feed(interval=-10.0)
    assert desk.loop.status == SEND + CHANGED
    desk.feed()
    assert desk.state.schedule.interval == 0
    desk.feed(steps=10)
    assert (desk.loop.enable(), desk.feed()) == ("", MARK)
    assert desk.loop.time == pytest.approx(desk.time)
    np.testing.assert_allclose(desk.reference(), POSE)


@pytest.mark.parametrize("rate", [200, 250, 333, 500, 1000])
def test_any_rate_of_samples_gives_the_models_rate_of_periods(rate):
    desk = Desk()
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, rate // 2 + 1)
    for interval in (1 + np.diff(jitter)) / rate:
        assert desk.feed(interval=interval) == MARK
    assert len(desk.law.latencies) == pytest.approx(100, abs=3)


def test_an_early_sample_begins_a_period_if_the_law_is_to_take_over():
    desk = Desk(autostart=False)
    desk.feed(steps=100, interval=0.001)
    assert desk.state.history.written == pytest.approx(20, abs=1)
    while not desk.loop.status & PERIOD:
        desk.feed(interval=0.001)
    desk.loop.enable()
    assert desk.feed(interval=0.001) == MARK
    desk = Desk()
    assert (desk.feed(FAST), desk.feed(interval=0.001)) == (None, MARK)


def test_a_change_is_told_once():
    desk = Desk(autostart=False)
    statuses = [desk.feed() or desk.loop.status for _ in range(13)]
    assert statuses == [PERIOD] * 11 + [PERIOD + CHANGED, PERIOD]


@pytest.mark.parametrize("sensors", ["both", "link"])
def test_a_drives_target_is_in_the_units_of_its_own_encoder(sensors):
    driver = {"joint_sign": -1, "joint_offset": 0.5, "motor_sign": -1, "motor_offset": 2}
    desk = Desk({"rotor_offset": 0.3}, sensors=sensors, torque_scale=(2, -1), **driver)
    state = steady_state(desk.arm, POSE, 0.1)
    readings = np.repeat([2, 0, 0.5, 0], 2) - state
    desk.law.torque = np.array([1e-9, 2e-9])
    np.testing.assert_allclose(desk.feed(readings), [2e-9, -2e-9])
    angle, velocity = readings.reshape(2, 2, 2)[int(sensors == "link")]
    np.testing.assert_allclose(desk.loop.drive_target, [angle + velocity * DT / 2, velocity])
    desk.loop.disable()
    desk.feed(readings + 0.01)
    np.testing.assert_allclose(desk.loop.drive_target, [angle + velocity * DT / 2, [0, 0]])


def test_until_feedback_has_driven_a_drives_target_is_where_it_is():
    desk = Desk(autostart=False)
    desk.feed()
    np.testing.assert_allclose(desk.loop.drive_target, [GOOD[:2], [0, 0]])


def test_a_motor_that_reports_at_the_link_has_its_target_there_too():
    desk = Desk(motor_side="link")
    desk.feed(np.tile([*POSE, 0.1, 0.1], 2))
    np.testing.assert_allclose(desk.loop.drive_target, [POSE + 0.05 * DT, [0.1, 0.1]])


@pytest.mark.parametrize("event", ["", "compliance", "tracking error"])
def test_the_mpc_prepares_and_learns_only_while_it_is_the_law(model, event):
    controller = Controller(model, adapt=True)
    state = controller.period.state
    step_on_state(controller, 0.0, GOOD)
    state.reference[0, 2:4] = 1
    state.compliance.is_running = event == "compliance"
    state.demand.angle[0] += event == "tracking error"
    controller.prepare()
    assert state.mpc.inputs.newest == state.mpc.payload.moving_time.all() == (not event)
    assert state.mpc.payload.periods_to_wait == (60 if event else 4)


def test_with_a_long_period_a_stated_payload_is_taken_on_at_once_and_no_more():
    law = ScriptedLaw()
    law.dt = 0.08
    controller = Controller(law, state_timeout=1)
    controller.period.target.payload[0] = 2
    step_on_state(controller, 0.0, GOOD)
    controller.prepare()
    assert controller.period.state.load.stated[0] == 2


def test_a_clock_that_steps_back_tells_the_caller_to_forget_its_target():
    desk = Desk(autostart=False)
    desk.feed()
    desk.loop.period.measurement.time = 0.0
    assert desk.loop.period.calls.step.run() == CHANGED and desk.state.modes.forgets_target
