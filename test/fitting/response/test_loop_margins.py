"""The linear analysis, against the real controller and against loops whose margins are known."""

from dataclasses import replace

import numpy as np
import pytest

from cck_ros import Controller
from cck_ros.arm.arm import Arm
from cck_ros.arm.settings import ArmSettings
from cck_ros.fitting.identification.timing import Timing
from cck_ros.fitting.response.law import UnitJoint
from cck_ros.fitting.response.margins import Loop, Plants, plants_of
from cck_ros.fitting.response.weights import designs
from support import exact_model

DT = 0.005
REGULATOR = {"angle_weight": 1e4, "velocity_weight": 3.0, "torque_weight": 0.006}
ESTIMATOR = {"observer_rate": 16.0, "angle_noise": 1e-3, "velocity_noise": 0.05}


@pytest.mark.parametrize(("delay", "frequency"), [(0.0, 4.0), (0.004, 20.0), (0.012, 10.0)])
def test_the_transfer_function_is_the_controllers(delay, frequency):
    settings = ArmSettings(rigid=True, rotor_inertia=(0.2,), rotor_damping=(0,))
    arm = Arm(settings)
    model = replace(exact_model(settings, delay), weights=REGULATOR | ESTIMATOR)
    controller = Controller(model, arm, detect_faults=False, allow_rejected=True)
    laplace = np.array([2j * np.pi * frequency])
    times = DT * np.arange(800)
    waves = 1e-5 * np.outer(np.exp(laplace * times), [1.0, -2.0])
    readings = zip(times, arm.home + waves.imag, (laplace * waves).imag, strict=True)
    torques = np.array([controller.step(*reading) for reading in readings])
    measured = 2j * np.mean(torques[400:] * np.exp(-laplace * times[400:])[:, None], axis=0)

    joint = UnitJoint(DT, model.actuators.pole(DT), delay, velocity_lag=0.0)
    feedback = joint.feedback(**REGULATOR)[None]
    law = joint.law(feedback, joint.predictor(laplace, **ESTIMATOR), laplace)[0, 0]
    inertia = arm.linkage.inertia(arm.home) + np.diag(arm.actuators.inertia)
    np.testing.assert_allclose(measured, -law * inertia @ waves[0], rtol=0.01)


def test_the_margins_of_an_integrator_with_delay():
    """``L = 20 exp(−s T) / s`` crosses over at 20 rad/s, and its phase is −180° at ``π / 2T``."""
    laplace = 1j * np.geomspace(0.1, 600, 2000)
    plant = np.exp(-0.06 * laplace) / laplace
    plants = Plants(laplace, plant, [plant[None, :, None]], plant[None, :, None], ())
    loop = Loop(np.full(len(laplace), 20.0), 1 / laplace, plants)
    margins = loop.margins()
    assert margins.gain == pytest.approx(np.pi / 2 / 0.06 / 20, abs=0.1)
    assert margins.delay_s == pytest.approx(np.pi / 2 / 20 - 0.06, abs=5e-4)
    assert margins.crossover_hz == pytest.approx(20 / (2 * np.pi), rel=0.01)
    assert not loop.keeps_margins()
    assert Loop(np.full(len(laplace), 8.0), 1 / laplace, plants).keeps_margins()


@pytest.mark.parametrize("delay", [0.002, 0.004, 0.007])
def test_a_design_keeps_the_margins_and_leaves_little_bandwidth_unused(delay):
    arm = Arm(ArmSettings(rigid=True))
    joint = UnitJoint(DT, np.exp(-1), delay, velocity_lag=None)
    plants = plants_of(None, Timing(delay), arm, arm.linkage.bodies(), DT)
    plants = replace(plants, unseen=plants.shown[0])
    noise = {"angle_noise": 1e-5, "velocity_noise": 1.0}
    weights = next(designs(joint, plants, noise, (0.0, 0.0))).weights
    predictor = joint.predictor(plants.laplace, **{name: weights[name] for name in ESTIMATOR})

    def keeps_margins(faster):
        regulator = weights["velocity_weight"] / faster**2, weights["torque_weight"] / faster**4
        law = joint.law(joint.feedback(1e4, *regulator)[None], predictor, plants.laplace)[0, 0]
        return Loop(law, joint.plant(plants.laplace), plants).keeps_margins()

    assert keeps_margins(1.0) and not keeps_margins(1.06)
