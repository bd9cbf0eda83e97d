"""Each stage of `drive.py` on its own, from an arm that the MPC holds at rest."""

import numpy as np
import pytest
from periods import ARM, HOLDING, RATIO, WEIGHT, effects_of, resting

from cck_ros.arm.bodies import point_mass
from cck_ros.realtime.drive import hand_over, hold, locate_links, put_resting_torque, track
from cck_ros.realtime.dynamics import Chain
from cck_ros.realtime.guards import findings
from cck_ros.realtime.modes import HOLD, NO_LAW, TRACK, YIELD
from cck_ros.realtime.springs import Springs

SPRINGS = Springs(compliance=[1e-4, 2e-4])
SAG = SPRINGS.compliance * WEIGHT

# A hold with no filter has a time constant of zero, and divides by it.
pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")


@pytest.mark.parametrize(
    ("engaged", "is_compliant", "is_at_rest"),
    [(TRACK, False, False), (TRACK, True, True), (HOLD, False, True), (NO_LAW, False, True)],
)
def test_hidden_springs_are_taken_to_be_at_rest_unless_the_mpc_drives(
    engaged, is_compliant, is_at_rest
):
    parameters, state, _ = resting(rigid=True, springs=SPRINGS)
    state.modes.engaged, state.compliance.is_running = engaged, is_compliant
    state.twist.angle[:], state.twist.rate[:] = 0.01, 0.2
    locate_links(parameters, state)
    twist = [*SAG, 0, 0] if is_at_rest else [0.01, 0.01, 0.2, 0.2]
    np.testing.assert_allclose(state.links[4:], np.array([*ARM.home, 0, 0]) - twist)


@pytest.mark.parametrize(
    ("rigid", "wanted", "torque"),
    [(False, TRACK, HOLDING + 3), (False, HOLD, HOLDING), (True, TRACK, WEIGHT)],
)
def test_only_the_tracking_law_starts_from_a_load_that_the_springs_show(rigid, wanted, torque):
    parameters, state, _ = resting(rigid)
    state.sensed.state[:2] += 3 * parameters.joints.compliance
    state.sensed.believed[:] = state.sensed.state
    state.modes.wanted = wanted
    hand_over(parameters, state)
    np.testing.assert_allclose(state.carrying, torque)


@pytest.mark.parametrize(
    ("engaged", "wanted", "is_renewed"),
    [(NO_LAW, HOLD, True), (NO_LAW, YIELD, True), (NO_LAW, TRACK, False), (TRACK, HOLD, False)],
)
def test_the_state_is_completed_anew_before_a_transfer_only_when_an_encoder_was_dropped(
    engaged, wanted, is_renewed
):
    parameters, state, _ = resting(sensors="link")
    state.sensed.state[4:6] += 0.3
    state.modes.engaged, state.modes.wanted = engaged, wanted
    hand_over(parameters, state)
    angle = ARM.home if is_renewed else ARM.home + 0.3
    np.testing.assert_allclose(state.carrying, ARM.holding_torque(angle))


def test_a_new_start_forgets_friction_ripples_suspects_and_compliance():
    parameters, state, _ = resting()
    guards = state.guards
    stale = guards.effects.direction, state.effects.direction
    stale += guards.ripples.run, guards.signs.suspected
    for memory in stale:
        memory[:] = 0.5
    state.modes.engaged, state.compliance.is_running = NO_LAW, True
    hand_over(parameters, state)
    assert not np.any(stale) and not state.compliance.is_running


@pytest.mark.parametrize("joint", [0, 1])
def test_one_impedance_drive_is_enough_for_a_resting_torque_if_the_links_are_known(joint):
    parameters, state, _ = resting()
    state.guards.estimate.steady_external[:] = 5
    torque = np.zeros(2)
    put_resting_torque(parameters, state, torque)
    assert np.isnan(torque).all()
    parameters.joints.drive_stiffness[joint] = 50
    put_resting_torque(parameters, state, torque)
    np.testing.assert_allclose(torque, HOLDING - 5 / RATIO)
    put_resting_torque(parameters.replace(links=Chain()), state, torque)
    assert np.isnan(torque).all()


def torque_and_twist(**changes):
    """The MPC's demand and the next twist, from a twist that moves and is 10 mrad short."""
    parameters, state, target = resting(rigid=True, **changes)
    state.twist.angle[:], state.twist.rate[:] = SAG - 0.01, [0.3, -0.3]
    assert track(parameters, state, target) == findings.NONE
    return state.demand.torque, state.twist


def test_the_rotors_are_given_the_torque_that_moves_the_twist_on():
    parameters, state, target = resting(rigid=True, springs=SPRINGS)
    state.twist.angle[:] = SAG - 0.01
    track(parameters, state, target)
    acceleration = (2 / 0.04) ** 2 * 0.01
    joints = parameters.joints
    expected = acceleration * (joints.inertia + joints.damping * 0.005)
    plain = resting(rigid=True)
    plain[1].twist.rate[:] = state.twist.rate
    track(*plain)
    np.testing.assert_allclose(state.demand.torque - plain[1].demand.torque, expected)


def test_joint_effects_act_on_the_motors_side_of_the_twist():
    """The reference rests, so all the speed is the twist's. The table gives 3 √speed."""
    table = np.zeros((6, 5)) + np.c_[[0, 4.5, 9, 0, -4.5, -9]]
    torque, twist = torque_and_twist(springs=SPRINGS, effects=effects_of(cable=2, learnt=table))
    added = torque - torque_and_twist(springs=SPRINGS)[0]
    expected = 2 * (ARM.home + twist.angle) + 3 * np.sign(twist.rate) * np.sqrt(abs(twist.rate))
    np.testing.assert_allclose(added, expected, rtol=1e-4)


def test_ripple_is_cancelled_at_the_estimated_angle_and_not_at_the_references():
    harmonics = np.zeros((2, 5))
    harmonics[0, :2] = 200, 3
    periods = resting(rigid=True), resting(rigid=True, effects=effects_of(ripple=harmonics))
    for parameters, state, target in periods:
        state.links[4:6] += [0.004, -0.002]
        track(parameters, state, target)
    plain, demand = (state.demand for _, state, _ in periods)
    np.testing.assert_allclose(demand.angle, ARM.home + np.array([0.004, -0.002]), atol=1e-4)
    np.testing.assert_allclose(demand.torque - plain.torque, 3 * np.sin(200 * demand.angle))


def test_a_learnt_change_of_friction_scales_the_effects_friction_too():
    table = np.zeros((6, 5)) + np.c_[[0, 4.5, 9, 0, -4.5, -9]]
    torques = []
    for scales in ([0, 0], [1, 1]):
        parameters, state, target = resting(True, springs=SPRINGS, effects=effects_of(learnt=table))
        parameters.joints.friction[:], parameters.joints.damping[:] = 2, 0.5
        parameters.mpc.adaptation.scales_friction[:] = scales
        state.mpc.payload.parameters[4:] = -0.5
        state.twist.rate[:] = 0.3, -0.3
        track(parameters, state, target)
        torques.append(state.demand.torque)
    speed = state.twist.rate
    friction = 3 * np.sign(speed) * np.sqrt(abs(speed)) + 0.5 * speed
    np.testing.assert_allclose(torques[1] - torques[0], -0.25 * friction, rtol=1e-4)


def test_joint_effects_reach_the_motors_through_the_gears():
    periods = resting(), resting(effects=effects_of(offset=4))
    for period in periods:
        track(*period)
    np.testing.assert_allclose(periods[1][1].demand.torque - periods[0][1].demand.torque, 4 / RATIO)


def test_the_compliant_law_drives_when_it_is_asked_for():
    parameters, state, target = resting()
    target.compliance.enabled, target.compliance.max_force = True, 50
    state.output.applied[:] = 1, 2
    assert track(parameters, state, target) == findings.NONE and state.compliance.is_running
    np.testing.assert_allclose(state.demand.torque, [1, 2])


@pytest.mark.parametrize(("engaged", "added"), [(NO_LAW, 0.5), (HOLD, 0.5), (TRACK, 0)])
def test_the_mpc_starts_from_the_carrying_torque_only_when_it_takes_over(engaged, added):
    parameters, state, target = resting(rigid=True)
    state.modes.engaged = engaged
    state.carrying[:] = WEIGHT + 0.5
    track(parameters, state, target)
    np.testing.assert_allclose(state.demand.torque, WEIGHT + added, atol=0.05)


def test_the_mpc_takes_over_from_the_compliant_laws_last_torque():
    parameters, state, target = resting(rigid=True)
    state.compliance.is_running = True
    state.demand.feed_forward[:] = WEIGHT
    state.output.applied[:] = WEIGHT + 0.5
    track(parameters, state, target)
    assert not state.compliance.is_running
    np.testing.assert_allclose(state.demand.torque, WEIGHT + 0.5, atol=0.05)


def test_the_mpc_starts_from_the_reference_at_the_states_own_time():
    """A payload's torque is taken along the reference, so no old or later one may show in it."""
    torques = []
    for later in (0.0, 1.0):
        parameters, state, target = resting(rigid=True)
        path = target.path
        path.pieces, path.starts[:2] = 2, (0, 0.9)
        path.coefficients[:, :2] = 0
        path.coefficients[0, :2] = ARM.home, ARM.home + later
        state.reference[:] += later
        state.load.alone.inertias[-1] = point_mass(2.0, parameters.links.tip)
        state.modes.engaged = NO_LAW
        track(parameters, state, target)
        torques.append(state.demand.torque)
    np.testing.assert_array_equal(*torques)


@pytest.mark.parametrize(
    ("has_failed", "finding"), [(False, findings.TORQUE_NOT_FINITE), (True, findings.LAW_FAILED)]
)
def test_the_callers_own_law_has_no_feed_forward_and_its_failure_is_named(has_failed, finding):
    parameters, state, target = resting(has_mpc=False)
    target.has_failed, target.demand.torque[0] = has_failed, np.nan
    state.demand.feed_forward[:] = 9
    assert track(parameters, state, target) == finding
    assert not state.demand.feed_forward.any()


def test_a_yield_notes_the_arms_speed_and_the_most_that_may_push_each_motor():
    parameters, state, target = resting()
    state.modes.wanted = YIELD
    state.sensed.state[7] = -3
    state.guards.estimate.external[:] = -20
    assert hold(parameters, state, target) == findings.NONE
    assert (state.guards.braking.time, state.guards.braking.speed) == (state.schedule.time, 3)
    np.testing.assert_allclose(state.hold.pushed, (20 + parameters.guards.model_error) / [10, 8])


@pytest.mark.parametrize("is_gentle", [False, True])
def test_after_an_oscillation_the_hold_uses_its_gentle_gains(is_gentle):
    parameters, state, target = resting()
    parameters.hold.gentle.damping = 0
    state.modes.wanted, state.modes.is_gentle = HOLD, is_gentle
    state.sensed.state[2:4] = 5
    hold(parameters, state, target)
    assert np.allclose(state.demand.torque, HOLDING) == is_gentle


def test_a_hold_whose_torque_is_no_number_says_so():
    parameters, state, target = resting()
    state.modes.wanted = HOLD
    state.load.with_links.inertias[:] = np.nan
    assert hold(parameters, state, target) == findings.TORQUE_NOT_FINITE
