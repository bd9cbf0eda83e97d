"""Each stage of `supervise.py` on its own, from an arm that the MPC holds at rest."""

import numpy as np
import pytest
from periods import ARM, resting

from cck_ros import Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import joint_torques
from cck_ros.realtime.guards import findings
from cck_ros.realtime.modes import ACTIVE, FAULTED, HOLD, HOLDING, YIELD
from cck_ros.realtime.supervise import (
    _find_contact,
    _watch_torques,
    judge_start,
    notice_silence,
    put_support,
    supervise,
    supervise_afterwards,
)


def test_after_a_silence_the_rate_is_judged_afresh():
    parameters, state, _ = resting()
    rate = state.guards.rate
    rate.intervals, rate.mean_interval = 99, 0.05
    assert notice_silence(parameters, state, 9.0)
    assert (state.modes.mode, rate.intervals, rate.mean_interval) == (FAULTED, 0, 0.005)


@pytest.mark.parametrize("intervals", [0, 99])
def test_a_start_is_judged_on_the_readings_and_a_bad_one_is_named_first(intervals):
    parameters, state, _ = resting()
    state.guards.rate.intervals = intervals
    state.sensed.measured[0] += 99
    judge_start(parameters, state)
    assert state.modes.objection[0] == findings.DEFLECTION


def test_learnt_links_that_carry_no_weight_need_no_support():
    period = Controller(load_model("paper")).period
    period.state.sensed.state[4:6] = Arm().home
    torque = np.full(2, 99.0)
    put_support(period.parameters, period.state, torque)
    np.testing.assert_allclose(torque, 0, atol=0.1)


def pushed(share, **options):
    """An arm that moves, and whose second joint feels a share of a contact's torque."""
    parameters, state, _ = resting(**options)
    state.guards.estimate.external[1] = share * parameters.guards.contact[1]
    state.sensed.believed[[2, 3, 6, 7]] = 1
    state.guards.encoders.still[:] = 0
    return parameters, state


@pytest.mark.parametrize(("share", "kind"), [(1.49, findings.NONE), (1.51, findings.CONTACT)])
def test_a_compliant_arms_threshold_rises_by_its_allowance(share, kind):
    parameters, state = pushed(share)
    state.compliance.is_running = True
    state.compliance.allowance[:] = parameters.guards.contact / 2
    assert _find_contact(parameters, state)[0] == kind


@pytest.mark.parametrize(("encoder", "velocity"), [(1, 3), (3, 7)], ids=["motor", "link"])
def test_a_contact_may_be_a_freeze_if_an_angle_repeats_or_a_velocity_is_zero(encoder, velocity):
    parameters, state = pushed(2)
    state.guards.encoders.still[encoder] = 0.005
    assert _find_contact(parameters, state)[0] == findings.CONTACT_OR_FROZEN
    parameters, state = pushed(2)
    state.sensed.believed[velocity] = 0
    assert _find_contact(parameters, state)[0] == findings.CONTACT_OR_FROZEN


@pytest.mark.parametrize(("until", "law"), [(9, HOLD), (0, YIELD)])
def test_the_ringing_after_an_oscillation_is_no_contact(until, law):
    parameters, state = pushed(2)
    modes = state.modes
    modes.mode, modes.wanted, modes.is_gentle, modes.calming_until = HOLDING, HOLD, True, until
    _watch_torques(parameters, state, 0.005)
    assert modes.wanted == law


def test_a_fault_that_stops_the_feedback_is_not_also_called_a_runaway():
    parameters, state, _ = resting()
    parameters.guards.detects_faults = parameters.guards.knows_torques = False
    state.sensed.state[[0, 2]] += 99, 999
    supervise(parameters, state)
    assert state.modes.objection[0] == findings.DEFLECTION and state.modes.fault_count == 1


def test_the_links_torque_and_the_encoders_steps_come_from_the_last_two_states():
    parameters, state, _ = resting(rigid=True)
    speed = np.array([0.5, -0.3])
    state.sensed.before[6:] = state.sensed.state[6:] = speed
    state.sensed.state[4:6] += 0.005 * speed
    supervise(parameters, state)
    expected = joint_torques(ARM.linkage.bodies(), ARM.home + 0.0025 * speed, speed, 0 * speed, 1.0)
    np.testing.assert_allclose(state.guards.estimate.link_torque, expected)
    np.testing.assert_allclose(state.guards.encoders.steps, 0.005 * abs(speed))


def test_nothing_is_differenced_over_an_interval_of_zero():
    parameters, state, _ = resting()
    state.schedule.interval = 0
    supervise(parameters, state)
    assert state.modes.mode == ACTIVE and np.isfinite(state.guards.estimate.external).all()


@pytest.mark.parametrize(
    ("share", "is_compliant", "pauses"),
    [(0.79, False, False), (0.81, False, True), (0, True, True)],
)
def test_no_payload_is_learnt_near_a_contact_or_while_compliant(share, is_compliant, pauses):
    parameters, state = pushed(share)
    state.compliance.is_running = is_compliant
    state.mpc.payload.periods_to_wait = 0
    supervise_afterwards(parameters, state)
    assert (state.mpc.payload.periods_to_wait > 0) == pauses
