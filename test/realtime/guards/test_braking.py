"""Whether a hold stops the arm, on made-up states."""

import numpy as np
import pytest

from cck_ros.realtime.guards.braking import Braking, begin_braking, check_braking
from cck_ros.realtime.guards.findings import NOTHING, RUNAWAY
from support import joints_with

JOINTS = joints_with(gear_ratio=(10, -10), velocity_limit=6)
ENTRY = np.eye(8)


@pytest.mark.parametrize(
    "first", [-20 * ENTRY[2], -20 * ENTRY[3], -2 * ENTRY[7]], ids=["motor", "geared back", "link"]
)
@pytest.mark.parametrize(("time", "allowed"), [(5.0, 6.0), (6.0, 4.5), (9.0, 3.0)])
def test_it_gives_up_on_an_arm_that_does_not_stop(first, time, allowed):
    braking = Braking(speed=99)
    begin_braking(JOINTS, braking, first, 5.0)

    def check(speed):
        return check_braking(JOINTS, braking, 1, 10 * speed * ENTRY[3], time)

    assert check(allowed) == NOTHING
    assert check(allowed + 0.1) == pytest.approx((RUNAWAY, 1, allowed + 0.1))


def test_an_arm_that_was_at_rest_gets_no_grace():
    braking = Braking(speed=99)
    begin_braking(JOINTS, braking, np.zeros(8), 5.0)
    assert check_braking(JOINTS, braking, 0, 31 * ENTRY[2], 5.0)[0] == RUNAWAY
