"""A payload, stated or learnt, enters the torques that the guards and the hold count on."""

import numpy as np
import pytest

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import point_mass
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.realtime.dynamics import Chain, gravity_torque
from cck_ros.realtime.load import Load, renew_load
from cck_ros.realtime.supervise import put_support
from cck_ros.simulation.closed_loop import step_on_state
from support import exact_model, steady_state

SETTINGS = ArmSettings(gravity=(0, -9.81, 0))
ARM = Arm(SETTINGS)
MODEL = exact_model(SETTINGS)
BARE = ARM.holding_torque(ARM.home)
KILOGRAM = Arm(SETTINGS, Imperfections(payload=1)).holding_torque(ARM.home) - BARE


def carried(controller, periods):
    """The mass in kg that the support allows for, after some periods."""
    for period in range(periods):
        step_on_state(controller, 0.005 * period, steady_state(ARM, ARM.home, torque=BARE))
        controller.prepare()
    state = controller.period.state
    support, alone = np.zeros((2, 2))
    put_support(controller.period.parameters, state, support)
    gravity_torque(state.load.alone, alone, ARM.home)
    np.testing.assert_allclose(support, BARE + alone / 10)
    return (support - BARE) / KILOGRAM


@pytest.mark.parametrize(("driving", "share"), [(False, 1), (True, 1 - 0.9**5)])
def test_a_stated_payload_is_taken_on_smoothly_while_feedback_drives(driving, share):
    controller = Controller(MODEL, ARM, autostart=driving)
    controller.set_payload(2.0)
    np.testing.assert_allclose(carried(controller, 5), 2 * share)


def test_a_learnt_payload_adds_to_it():
    controller = Controller(MODEL, ARM, autostart=False)
    controller.set_payload(2.0)
    controller.period.state.mpc.payload.inertia[:] = point_mass(0.5, MODEL.bodies.tip)
    np.testing.assert_allclose(carried(controller, 1), 2.5)


def test_a_payload_that_is_put_down_ends_at_exactly_nothing():
    controller = Controller(MODEL, ARM)
    load = controller.period.state.load
    load.stated[:] = 1.2e-9
    carried(controller, 3)
    assert not load.stated.any() and not load.alone.inertias.any()


def test_a_payload_is_put_down_smoothly_too_and_only_from_the_last_link():
    links = Chain(inertias=np.arange(30).reshape(3, 10))
    load = Load(stated=np.full(10, 3), alone=links, with_links=links)
    renew_load(links, load, np.ones(10), np.zeros(10), 0.25)
    np.testing.assert_allclose(
        load.with_links.inertias - links.inertias, np.outer([0, 0, 2.5], np.ones(10))
    )
