"""Wrong torque signs, on made-up estimates."""

import numpy as np
import pytest

from cck_ros.realtime.guards import sign
from cck_ros.realtime.guards.external_torque import ExternalTorque
from cck_ros.realtime.guards.findings import CONTACT_OR_WRONG_SIGN, WRONG_SIGN
from support import joints_with

DT = 0.005
ELASTIC = joints_with()
RIGID = joints_with(rigid=True)


class Signs:
    """A contact is 40 N·m."""

    def __init__(self, model_error=5.0, step=0.0, joints=ELASTIC):
        self.joints = joints
        self.signs = sign.Signs.zeros(2, unproven=np.ones(2))
        self.limits = np.full(2, step), np.full(2, 40.0), np.full(2, model_error)

    def run(self, steps, external, command, growth=1.0, speeds=(0, 0.011), joint=1, interval=DT):
        """Returns the first finding. ``speeds`` are the joint's motor's and its link's."""
        only = np.eye(2)[joint]
        estimate = ExternalTorque.zeros(
            2,
            external=external * only,
            quick_external=growth * external * only,
            command=command * only,
            quick_command=command * only,
            speed=speeds[0] * only,
        )
        state = speeds[1] * np.eye(8)[6 + joint]
        found = [
            sign.check_signs(self.joints, self.signs, estimate, state, *self.limits, interval)
            for _ in range(steps)
        ]
        return next((each for each in found if each[0]), None)

    def unproven(self):
        return self.signs.unproven.tolist()


@pytest.mark.parametrize("joint", [0, 1])
@pytest.mark.parametrize(
    ("external", "command", "growth", "wrong"),
    [
        (-41, 20.5, 1, True),
        (41, -13, 1, True),
        (41, -12, 1, False),
        (39, -19.5, 1.29, False),
        (-39, 19.5, 1.29, False),
        (-6.1, 3, 1.31, True),
        (5.9, -3, 1.31, False),
        (41, -41, 1, False),
    ],
)
def test_a_sign_is_suspect_if_the_estimate_is_minus_twice_the_command(
    joint, external, command, growth, wrong
):
    signs = Signs()
    finding = signs.run(3, external, command, growth, speeds=(0, 0.101), joint=joint)
    assert finding == ((CONTACT_OR_WRONG_SIGN, joint, external) if wrong else None)
    assert signs.unproven() == [1, 1]


@pytest.mark.parametrize(("left", "wrong"), [(-2.0, True), (-41.0, False)], ids=["goes", "stays"])
def test_a_suspect_is_wrong_only_if_its_external_torque_goes_with_the_feedback(left, wrong):
    signs = Signs()
    assert signs.run(1, -41, 20.5)[0] == CONTACT_OR_WRONG_SIGN
    assert signs.run(9, left, 0) == ((WRONG_SIGN, 1, left) if wrong else None)
    assert not signs.signs.suspected.any()


def test_a_joint_that_was_pushed_must_fail_two_probes():
    """The push may have ended during the first."""
    signs = Signs()
    signs.run(20, -50, 0)
    signs.run(60, -50, 25)
    sign.doubt_sign(signs.signs, ExternalTorque.zeros(2, external=[0, -50]), 1)
    assert signs.signs.suspected[1] == 50 and signs.run(8, 0, 0) is None
    assert not signs.signs.suspected.any() and not signs.signs.largest_if_wrong.any()
    assert signs.run(45, -50, 25)[0] == CONTACT_OR_WRONG_SIGN


@pytest.mark.parametrize(("speed", "is_weighed"), [(0.039, False), (0.041, True)])
def test_a_coarse_encoder_must_pass_a_hundred_steps_a_second(speed, is_weighed):
    assert bool(Signs(step=4e-4).run(1, -41, 20.5, speeds=(0, speed))) == is_weighed


def test_the_probe_waits_for_the_slow_estimate_of_a_coarse_encoder():
    signs = Signs(step=4e-4)
    assert signs.run(1, -41, 20.5, speeds=(0, 0.1))[0] == CONTACT_OR_WRONG_SIGN
    assert signs.run(20, -41, 20.5, speeds=(0, 0.1)) is None  # The command's filter has not fallen.
    assert signs.run(10, -41, 0) is None and not signs.signs.suspected.any()


@pytest.mark.parametrize(("misfit", "suspected"), [(0.14, 7), (0.16, 0)])
def test_a_runaway_is_probed_only_if_it_looks_like_a_wrong_sign(misfit, suspected):
    signs = sign.Signs.zeros(2, misfit_if_right=[1, 1], misfit_if_wrong=[1, misfit])
    sign.doubt_sign(signs, ExternalTorque.zeros(2, external=[0, -7]), 1)
    assert signs.suspected.tolist() == [0, suspected]


@pytest.mark.parametrize(("external", "wrong"), [(-6.1, False), (-41, True)])
def test_a_joint_that_only_creeps_needs_a_whole_contact_to_prove_it_wrong(external, wrong):
    assert bool(Signs().run(3, external, -external / 2, 1.31, speeds=(0, 0.099))) == wrong


@pytest.mark.parametrize(
    ("steps", "external", "speeds", "proven"),
    [
        (11, 12, (0, -0.011), True),
        (11, 0, (-0.011, 0), True),
        (9, 0, (0, 0.011), False),
        (50, 0, (0.009, 0.009), False),
        (50, 13, (0, 0.011), False),
    ],
)
def test_a_sign_is_proven_by_motion_that_fits_it(steps, external, speeds, proven):
    signs = Signs()
    signs.run(steps, external, 10, speeds=speeds)
    assert signs.unproven() == [1, not proven]
    assert bool(signs.run(200, 150, -75)) != proven


def test_a_load_that_fits_the_wrong_sign_for_a_moment_is_not_taken_for_it():
    signs = Signs(model_error=99)
    signs.run(20, 50, 0)
    assert signs.run(28, 50, -25) is None and signs.run(6, 50, -25)


def test_a_small_command_proves_a_sign_as_soon_as_a_large_one():
    signs = Signs()
    signs.run(11, 0, 0.01)
    assert signs.unproven() == [1, 0]


def test_after_a_long_interval_only_the_newest_evidence_counts():
    signs = Signs(model_error=99)
    signs.run(20, 50, 0)
    assert signs.run(1, 41, -12, interval=1.0) is None


def test_a_push_that_came_before_its_answer_is_remembered_while_it_lasts():
    """Otherwise it would be probed, and a push that ends during a probe looks like a wrong sign."""
    signs = Signs()
    signs.run(20, -50, 0)
    assert signs.run(150, -20.1, 10.05) is None and signs.run(150, -50, 25) is None


@pytest.mark.parametrize(("steps", "is_forgotten"), [(103, False), (106, True)])
def test_a_push_that_has_eased_is_remembered_for_half_a_second(steps, is_forgotten):
    """Its misfit of 50 N·m fades to a quarter of itself, plus the model's error, in 0.525 s."""
    signs = Signs()
    signs.run(20, -50, 0)
    signs.run(steps, 19.9, -9.95)
    assert bool(signs.run(3, 50, -25)) == is_forgotten


def test_a_rigid_joints_noisy_velocity_is_no_motion():
    signs = Signs(joints=RIGID)
    signs.run(11, 0, 10, speeds=(0, 1.0))
    assert signs.unproven() == [1, 1]


def test_a_joint_that_has_long_moved_against_unknown_friction_is_proven():
    signs = Signs()
    assert signs.run(390, -10, 10) is None and signs.unproven() == [1, 1]
    assert signs.run(20, -10, 10) is None and signs.unproven() == [1, 0]


def test_a_proven_joint_does_not_hide_the_next():
    signs = Signs()
    signs.signs.unproven[0] = 0
    estimate = ExternalTorque.zeros(2, external=[50, 50], command=[-25, -25], speed=[1, 1])
    finding = sign.check_signs(ELASTIC, signs.signs, estimate, np.zeros(8), *signs.limits, DT)
    assert finding == (CONTACT_OR_WRONG_SIGN, 1, 50)


@pytest.mark.parametrize(("misfit", "wrong"), [(14.7, True), (-14.7, True), (-14.9, False)])
def test_a_probe_takes_40_ms_and_allows_for_the_models_error(misfit, wrong):
    """It allows 0.3 of the 41 N·m that made the joint a suspect, and half of 5 N·m."""
    signs = Signs()
    signs.run(1, -41, 20.5)
    assert signs.run(3, -60, 30, interval=0.013) is None
    sign.doubt_sign(signs.signs, ExternalTorque.zeros(2, external=[0, 99]), 1)
    assert bool(signs.run(1, misfit - 20, 10)) == wrong


def test_a_suspect_that_is_cleared_counts_as_pushed():
    signs = Signs()
    signs.run(1, -41, 20.5)
    moved = signs.signs.moved[1]
    assert signs.run(1, -41, 0, interval=0.05) is None and signs.signs.moved[1] == moved
    assert signs.signs.largest_if_wrong[1] == 41 and not sign.seems_reversed(signs.signs, 1)
    assert signs.signs.misfit_if_wrong[1] == signs.signs.misfit_if_right[1] > 0


def test_a_small_joint_is_probed_too():
    signs = Signs()
    signs.signs.suspected[1] = 0.5
    assert signs.run(1, 0.1, 0)[0] == WRONG_SIGN


@pytest.mark.parametrize(("smooth", "quick"), [(-20, -1), (20, 1), (-1, -20), (1, 20)])
def test_a_push_that_either_filter_still_shows_clears_a_suspect(smooth, quick):
    signs = Signs()
    signs.run(1, -41, 20.5)
    assert signs.run(1, smooth, 0, growth=quick / smooth, interval=0.05) is None
    assert not signs.signs.suspected.any()


@pytest.mark.parametrize(("seconds", "is_over"), [(0.139, False), (0.141, True)])
def test_feedback_is_never_off_for_over_140_ms_however_slow_the_estimate(seconds, is_over):
    signs = Signs()
    signs.run(1, -41, 20.5)
    estimate = ExternalTorque.zeros(2, external=[0, -41], smoothing=[1, 1])
    sign.check_signs(ELASTIC, signs.signs, estimate, np.zeros(8), *signs.limits, seconds)
    assert signs.signs.suspected.any() != is_over
