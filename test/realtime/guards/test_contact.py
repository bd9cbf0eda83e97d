"""Contacts, on made-up estimates."""

import numpy as np
import pytest

from cck_ros.realtime.guards.contact import check_contact, hardest_push
from cck_ros.realtime.guards.findings import CONTACT, CONTACT_OR_FROZEN, NOTHING

THRESHOLD = np.array([40.0, 10.0])


@pytest.mark.parametrize(
    ("external", "joint"),
    [((40, -9.9), None), ((-41, 0), 0), ((39, -10.1), 1), ((50, 20), 1), ((0, np.nan), 1)],
)
def test_a_contact_is_a_torque_over_its_joints_threshold(external, joint):
    finding = check_contact(np.array(external), THRESHOLD, np.zeros(4))
    np.testing.assert_equal(
        finding, NOTHING if joint is None else (CONTACT, joint, external[joint])
    )


def test_the_hardest_push_is_the_largest_share_of_a_threshold():
    assert hardest_push(np.array([-10.0, 5.0]), THRESHOLD) == (1, 0.5)
    assert hardest_push(np.zeros(2), THRESHOLD) == (0, 0)


@pytest.mark.parametrize("encoder", range(4))
def test_it_may_be_a_freeze_if_either_reading_of_that_joint_stands_still(encoder):
    kind = check_contact(np.array([0, 11.0]), THRESHOLD, 0.005 * np.eye(4)[encoder])[0]
    assert kind == (CONTACT_OR_FROZEN if encoder % 2 else CONTACT)
