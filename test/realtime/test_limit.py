"""The limits on every command, and the safe torque."""

import numpy as np
import pytest

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime import limit
from desk import DT, UPRIGHT
from support import ScriptedLaw, steady_state

POSE = np.array([0.3, 0.9])
STATE = steady_state(Arm(), POSE)


class Output:
    """A controller's last stage. Its calls come a period apart, unless they are told otherwise."""

    def __init__(self, arm, **safety):
        period = Controller(ScriptedLaw([0] * arm.count), arm, **safety).period
        self.joints = period.parameters.joints
        self.memory = period.state.output
        self.arguments = self.joints, period.parameters.output, self.memory
        self.demand = period.state.demand
        self.unproven, self.reversed, self.push = np.zeros((3, arm.count))
        self.time = 5.0

    def take_over(self, carried):
        limit.take_over(*self.arguments, np.array(carried, dtype=float), STATE)

    def drive(self, torque, state=STATE, interval=DT):
        self.demand.torque[:] = torque
        resting = np.full(len(self.push), np.nan)
        limit.limit_demand(*self.arguments, self.demand, state, self.unproven, self.push, resting)
        return self.send(interval, True)

    def rest(self, interval=DT):
        limit.want_safe_torque(*self.arguments, self.reversed)
        return self.send(interval, False)

    def send(self, interval, is_feedback):
        self.time += interval
        limit.send(self.joints, self.memory, self.time, is_feedback)
        return self.memory.sent.round(9)


def make_output(arm=None, carried=(0, 0), **safety):
    arm = Arm(ArmSettings(**(arm or {})))
    output = Output(arm, **safety)
    output.take_over(carried)
    return output, arm


def test_commands_keep_to_each_motors_limit():
    output, _ = make_output({"torque_limit": (20, 5)})
    assert output.drive([30, -6]).tolist() == [20, -5]
    assert output.drive([-30, 4]).tolist() == [-20, 4]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("field", ["torque", "position", "velocity"])
def test_a_demand_must_be_finite_throughout(field, bad):
    demand = limit.Demand.zeros(2)
    assert limit.is_finite(demand)
    getattr(demand, field)[0] = bad
    assert not limit.is_finite(demand)


def test_a_drivers_gravity_is_left_out_and_both_torques_are_limited():
    output, arm = make_output({**UPRIGHT, "gravity_compensated": True})
    gravity = arm.holding_torque(POSE)
    np.testing.assert_allclose(output.drive([1, 2]), [1, 2] - gravity)
    np.testing.assert_allclose(output.memory.applied, [1, 2])
    np.testing.assert_allclose(output.drive([99, -99]), [20 - gravity[0], -20])


def test_the_rate_limit_is_on_the_command_however_the_drivers_gravity_changes():
    settings = {**UPRIGHT, "gravity_compensated": True, "torque_rate_limit": (20, 0)}
    output, arm = make_output(settings, carried=(9, 1))
    first = output.drive([9, 1])
    # The driver carried the arm on a command of zero, so a limited joint ramps from there.
    np.testing.assert_allclose(first, [0, 1 - arm.holding_torque(POSE)[1]], atol=1e-9)
    second = output.drive([9, 1], steady_state(arm, POSE + 1), DT)
    assert second[0] - first[0] == pytest.approx(0.1) and second[1] - first[1] > 1


def test_only_the_very_first_command_skips_the_ramp():
    output, _ = make_output({"torque_rate_limit": 200}, carried=(1.5, -2.5), safe_torque=(1, 0))
    assert output.drive([1.5, -2.5]).tolist() == [1.5, -2.5]
    assert [output.rest().tolist() for _ in range(2)] == [[1, -1.5], [1, -0.5]]
    assert output.rest(0.0).tolist() == output.rest(-1.0).tolist() == [1, -0.5]
    assert output.rest(9.0).tolist() == output.memory.applied.tolist() == [1, 0]
    output.take_over([5, -5])
    assert output.memory.applied.tolist() == [5, -5]
    assert output.drive([5, -5], interval=9.0).tolist() == output.memory.applied.tolist() == [2, -1]


def test_the_rate_limit_holds_from_call_to_call():
    output, _ = make_output({"torque_rate_limit": 200})
    assert output.drive([9, -9]).tolist() == [0, 0]
    assert output.drive([9, -9], interval=0.001).tolist() == [0.2, -0.2]
    assert output.send(0.002, True).tolist() == [0.6, -0.6]
    assert output.send(1.0, True).tolist() == [1, -1]
    assert output.rest(9.0).tolist() == [0, 0]


def test_nothing_is_sent_until_feedback_has_been():
    output, _ = make_output({"torque_rate_limit": 1}, carried=(3, 3), safe_torque=(1, 2))
    assert output.rest().tolist() == [1, 2] and not output.memory.has_driven


def test_until_its_sign_is_proven_a_command_stays_near_its_mean():
    output, _ = make_output({"rotor_friction": 0.5}, carried=(2, -2))
    output.unproven[:] = True, False
    assert output.drive([20, 20]).tolist() == [8.5, 20]
    assert output.drive([-20, 20])[0] == pytest.approx(-4.5 + 6.5 / 51)


def test_a_frozen_torque_is_the_mean_command_without_the_motors_drag():
    output, arm = make_output({"rotor_friction": 0.5}, carried=(1, 1), safe_action="freeze")
    moving = steady_state(arm, POSE, np.array([1.0, -2.0]))
    for _ in range(50):
        output.drive([4.6, 3.3], moving)
    np.testing.assert_allclose(output.rest(), 4 - 3 * np.exp(-1), atol=0.015)


def test_a_frozen_torque_keeps_to_the_limit():
    output, arm = make_output({"rotor_damping": 9}, carried=(20, -20), safe_action="freeze")
    output.drive([20, -20], steady_state(arm, POSE, np.array([-1, 1])))
    assert output.rest().tolist() == [20, -20]


def test_a_motor_of_the_wrong_sign_gets_no_safe_torque():
    output, _ = make_output(safe_torque=(5, 1))
    output.drive([0, 0])
    assert output.rest().tolist() == [5, 1]
    output.reversed[0] = True
    assert output.rest().tolist() == [0, 1]


@pytest.mark.parametrize(
    ("safety", "safe"), [({"safe_action": "freeze"}, 0), ({"safe_torque": 2}, 2)]
)
def test_the_safe_torque_before_any_law_has_taken_over(safety, safe):
    assert Output(Arm(), **safety).rest().tolist() == [safe, safe]


def test_the_first_ramp_starts_within_the_limits():
    output, _ = make_output({"torque_rate_limit": 200}, carried=(30, -30))
    assert [output.drive([0, 0]).tolist() for _ in range(2)] == [[20, -20], [19, -19]]


def test_with_no_links_the_drivers_gravity_is_unknown_and_the_command_goes_as_it_is():
    arm = Arm(ArmSettings(joints=("a", "b", "c"), home=(0,), gravity_compensated=True))
    output = Output(arm)
    assert output.drive([1, 2, 3], np.zeros(12)).tolist() == [1, 2, 3]


def test_a_small_rate_limit_is_a_limit_too():
    output, _ = make_output({"torque_rate_limit": 0.5})
    output.drive([0, 0])
    np.testing.assert_allclose(output.drive([1, -1]), [0.0025, -0.0025])


def test_a_frozen_torque_leaves_out_what_fought_a_push():
    output, _ = make_output(carried=(1, 1), safe_action="freeze")
    output.push[:] = -30, 20
    for _ in range(50):
        output.drive([4, -1])
    np.testing.assert_allclose(output.rest(), [1, 1])
    output.take_over([2, 2])
    np.testing.assert_allclose(output.rest(), [2, 2])


def test_a_drives_own_pd_counts_towards_the_limit_and_its_target_leads_by_the_delay():
    drives = {"drive_stiffness": 100, "drive_damping": 2}
    output, arm = make_output(drives, delay=0.0075, safe_action="freeze")
    moving = steady_state(arm, POSE, 0.1)
    output.demand.position[:] = moving[:2] + np.array([0.1, -0.02])
    output.demand.velocity[:] = 2
    output.demand.acceleration[:] = 40
    np.testing.assert_allclose(output.drive([15, 1], moving), [8, 1])
    np.testing.assert_allclose(output.memory.applied, [20, 1])
    np.testing.assert_allclose(output.memory.position - output.demand.position, 0.022)
    np.testing.assert_allclose(output.memory.velocity, 2.4)
    drag = arm.actuators.damping
    np.testing.assert_allclose(output.rest(), (np.array([20, 1]) - drag) / 51, atol=1e-9)
    assert not output.memory.velocity.any()


def test_a_command_keeps_to_the_limit_whatever_the_driver_adds():
    output, arm = make_output({**UPRIGHT, "gravity_compensated": True})
    assert output.drive([-99, -99]).tolist() == [-20, -20]
    np.testing.assert_allclose(output.memory.applied, arm.holding_torque(POSE) - 20)


def test_the_drivers_gravity_is_that_of_the_pose_in_which_it_weighs_the_arm():
    output, arm = make_output({**UPRIGHT, "gravity_compensated": True})
    output.arguments[1].gravity_lead = 0.01
    output.demand.velocity[:] = 20, -30
    ahead = POSE + np.array([0.02, -0.03])
    np.testing.assert_allclose(output.drive([0, 0]), -arm.holding_torque(ahead))


def test_a_frozen_torque_starts_without_the_drivers_gravity():
    settings = {**UPRIGHT, "gravity_compensated": True}
    output, arm = make_output(settings, carried=(9, 1), safe_action="freeze")
    np.testing.assert_allclose(output.rest(), [9, 1] - arm.holding_torque(POSE))


def test_a_push_from_before_a_take_over_is_not_in_the_frozen_torque():
    output, _ = make_output(safe_action="freeze")
    output.push[:] = 50
    output.drive([1, 2])
    output.push[:] = 0
    output.take_over([1, 2])
    output.drive([1, 2])
    assert output.rest().tolist() == [1, 2]


def test_a_known_resting_torque_is_frozen_less_what_the_driver_adds():
    output, arm = make_output({**UPRIGHT, "gravity_compensated": True}, safe_action="freeze")
    resting = arm.holding_torque(POSE) + np.array([0.5, -0.25])
    limit.limit_demand(*output.arguments, output.demand, STATE, *np.zeros((2, 2)), resting)
    assert output.send(DT, True).any() and output.rest().tolist() == [0.5, -0.25]
