"""A few periods of the compliant law on two links, against the closed form of its springs."""

import numpy as np
import pytest
from periods import effects_of

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.compliance.stage import leave_compliance, track_compliantly
from cck_ros.realtime.modes import HOLD, TRACK
from cck_ros.simulation.closed_loop import step_on_state
from support import exact_model, steady_state

ARM = Arm(ArmSettings(gravity=(0, -9.81, 0), gear_ratio=(10, -8), torque_limit=60))
MODEL = exact_model(ARM.settings)
AWAY = ARM.home + np.array([0.01, -0.03])
GAP = ARM.linkage.tip(ARM.home) - ARM.linkage.tip(AWAY)
JACOBIAN = (ARM.linkage.tip(AWAY + 1e-7 * np.eye(2)) - ARM.linkage.tip(AWAY)).T / 1e-7
RATIO = ARM.actuators.gear_ratio
EFFECTS = effects_of(cable=[2, 0], driver_gravity=0.1, load_friction=[0, 0.05])
STIFFNESS = np.array([300.0, 100, 0, 0, 0, 0])


class Soft:
    """A compliant arm whose reference rests at home, and whose states are made up."""

    def __init__(self, *request, **options):
        self.controller = Controller(MODEL, ARM, detect_faults=False)
        self.controller.set_compliance(*request, **options)
        self.time = 0.0
        self.first = self.push(ARM.home, load=1.0)

    def push(self, angle, velocity=0.0, load=0.0):
        """The torque beyond gravity, N·m at the link."""
        self.time += 0.005
        holding = ARM.holding_torque(angle)
        state = steady_state(ARM, angle, velocity, holding + load)
        torque = step_on_state(self.controller, self.time, state)
        assert self.controller.mode == "active"
        return (torque - holding) * ARM.actuators.gear_ratio

    def settled(self):
        self.controller.period.state.compliance.age = 1.0
        return self


def test_it_takes_over_without_a_bump_and_lets_go_of_the_old_torque_in_300_ms():
    soft = Soft(STIFFNESS)
    np.testing.assert_allclose(soft.first, [10, -8])
    soft.controller.period.state.compliance.age = 0.145
    np.testing.assert_allclose(soft.push(ARM.home), [5, -4])
    np.testing.assert_allclose(soft.settled().push(ARM.home), 0, atol=1e-9)


def test_springs_in_the_bases_axes():
    expected = JACOBIAN.T @ (STIFFNESS[:3] * GAP)
    np.testing.assert_allclose(Soft(STIFFNESS).settled().push(AWAY), expected, rtol=1e-4)


def test_springs_in_the_tools_axes():
    along = np.array([np.cos(AWAY.sum()), np.sin(AWAY.sum()), 0])
    expected = JACOBIAN.T @ along * 300 * (along @ GAP)
    found = Soft([300, 0, 0, 0, 0, 0], frame="tool").settled().push(AWAY)
    np.testing.assert_allclose(found, expected, atol=0.15)


def test_springs_at_the_joints():
    found = Soft([50, 20], frame="joints").settled().push(AWAY)
    np.testing.assert_allclose(found, [50, 20] * (ARM.home - AWAY), rtol=1e-6)


def test_the_force_keeps_to_its_limit():
    force = np.linalg.solve(JACOBIAN[:2].T, Soft(STIFFNESS, max_force=2).settled().push(AWAY))
    assert np.linalg.norm(STIFFNESS[:3] * GAP) > 3 and 1.5 < np.linalg.norm(force) < 2.001


@pytest.mark.parametrize("velocity", [(0.05, 0), (0, -0.05), (0.05, -0.1)], ids=str)
def test_damping_takes_power_out_and_goes_with_the_root_of_the_stiffness(velocity):
    def power(scale):
        soft = Soft(scale * STIFFNESS).settled()
        torques = [soft.push(ARM.home, np.array(velocity)) for _ in range(12)]
        return (torques[-1] - Soft(0 * STIFFNESS).settled().push(ARM.home)) @ velocity

    assert power(1) < 0 and power(1) / power(0.25) == pytest.approx(2, abs=0.5)


class Stage:
    """The stage alone, on an arm whose springs are twisted and whose motors slip past its links."""

    def __init__(self, **changes):
        period = Soft([50, 20], frame="joints").controller.period
        self.parameters = period.parameters.replace(**changes)
        self.state, self.target = period.state, period.target
        self.state.compliance.age = 1.0
        self.state.sensed.state[:] = steady_state(ARM, AWAY, np.array([0.1, -0.2]), 5.0)
        self.state.sensed.state[6:] = 0.7, 0.9
        self.state.links[:] = self.state.sensed.state
        self.target.path.pieces = 1
        self.target.path.starts[0] = self.state.schedule.time
        self.target.path.coefficients[1:4, 0] = [0.2, -0.3], [1, 2], [-3, 4]

    def run(self):
        track_compliantly(self.parameters, self.state, self.target)
        return self.state.demand


def test_the_feed_forward_is_for_the_motors_speed_and_the_reference_half_a_period_on():
    stage = Stage()
    stage.parameters.compliance.friction[:] = 0
    demand = stage.run()
    lead = 0.0025
    velocity = np.array([0.2, -0.3]) + 2 * lead * np.array([1, 2]) + 3 * lead**2 * np.array([-3, 4])
    acceleration = 2 * np.array([1, 2]) + 6 * lead * np.array([-3, 4])
    inertia, bias = ARM.linkage.dynamics(AWAY, np.array([0.1, -0.2]))
    rotors = RATIO * (ARM.actuators.inertia * acceleration + ARM.actuators.damping * velocity)
    expected = (inertia @ acceleration + bias) / RATIO + rotors
    np.testing.assert_allclose(demand.feed_forward, expected)


def test_a_drives_own_pd_is_aimed_at_the_motors_motion_so_that_it_adds_nothing():
    stage = Stage()
    stage.state.demand.acceleration[:] = 9
    demand = stage.run()
    np.testing.assert_array_equal([*demand.position, *demand.velocity], stage.state.links[:4])
    np.testing.assert_allclose([demand.angle, demand.target], [AWAY, ARM.home])
    assert not demand.acceleration.any()


def test_the_law_is_told_of_the_coarsest_encoder_and_of_motors_that_stand_still():
    stage = Stage()
    state = stage.state
    state.compliance.encoder_step = 9
    state.guards.encoders.steps[:] = 3e-4, 1e-4
    state.sensed.before[:2] = state.sensed.state[:2] + np.array([0, 0.01])
    state.compliance.wanted[:] = 2
    stage.run()
    assert state.compliance.encoder_step == 3e-4
    np.testing.assert_allclose(state.compliance.missed_travel, [2 * 0.005, 0])


def test_joint_effects_are_fed_forward_for_the_wanted_direction_and_the_whole_load():
    demands = []
    for stage in (Stage(), Stage(effects=EFFECTS)):
        stage.state.compliance.wanted[:] = 1
        stage.state.compliance.spring_torque[:] = 30
        demand = stage.run()
        demands.append(RATIO * [demand.torque, demand.feed_forward])
    gravity = RATIO * ARM.holding_torque(AWAY)
    expected = 0.1 * gravity + [2 * AWAY[0], 0.05 * abs(gravity[1] + 30)]
    np.testing.assert_allclose(demands[1] - demands[0], [expected, expected])


@pytest.mark.parametrize(("engaged", "expected"), [(TRACK, [1, 2]), (HOLD, [3, 4])])
def test_it_takes_over_from_the_tracking_laws_last_torque_but_not_from_the_holds(engaged, expected):
    stage = Stage(effects=EFFECTS)
    state = stage.state
    state.compliance.is_running = False
    state.modes.engaged = engaged
    state.output.applied[:], state.carrying[:] = [1, 2], [3, 4]
    np.testing.assert_allclose(stage.run().torque, expected)


def test_the_tracking_law_takes_over_from_the_steady_torque_and_the_last_feedback():
    stage = Stage()
    state = stage.state
    state.output.applied[:], state.demand.feed_forward[:] = [5, 6], [2, 8]
    leave_compliance(stage.parameters, state)
    velocity = np.array([0.7, 0.9])
    steady = ARM.linkage.dynamics(AWAY, velocity)[1] / RATIO
    steady += ARM.actuators.damping * RATIO * velocity
    np.testing.assert_allclose(state.carrying, steady + np.array([3, -2]))
