"""Learning a payload, through the public controller."""

import numpy as np
import pytest

from cck_ros import CckError, Controller, load_model
from cck_ros.arm.arm import Arm
from cck_ros.arm.bodies import pseudo_inertia
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.model.physics import physics_model
from cck_ros.arm.settings import ArmSettings
from cck_ros.simulation.simulated_arm import SimulatedArm
from support import ROOT

HOME = Arm().home


def eight(times):
    """A figure of eight in joint space, at 2.5 s a lap, that fades in over a second."""
    fade = np.minimum(times, 1.0)
    fade = fade**3 * (10 - 15 * fade + 6 * fade**2)
    waves = np.sin(np.outer(2 * np.pi / 2.5 * times, [1, 2])) * [0.35, 0.2]
    return HOME + fade[:, None] * waves


class Loaded:
    """The arm and a controller that adapts."""

    def __init__(self, model, path=eight, flaws=None, arm=None, **settings):
        self.rig = SimulatedArm(ArmSettings(**arm or {}), Imperfections(**flaws or {}))
        self.controller = Controller(model, **{"adapt": True, **(arm or {}), **settings})
        self.state = self.controller.period.state
        self.path, self.time = path, 0.0
        times = np.arange(0, 24, 0.02)
        before, now, after = (path(np.abs(times + shift)) for shift in (-1e-4, 0, 1e-4))
        self.controller.follow(
            times, now, (after - before) / 2e-4, (after - 2 * now + before) / 1e-8
        )

    def run(self, seconds):
        """The mean tip error in mm."""
        times, angles = self.time + 0.005 * np.arange(round(seconds / 0.005)), []
        for time in times:
            self.rig.advance_to(time)
            motor, motor_rate, angle, velocity = self.rig.measure().reshape(4, 2)
            self.rig.command(time, self.controller.step(time, angle, velocity, motor, motor_rate))
            angles.append(angle)
        self.time += seconds
        tip = self.rig.arm.linkage.tip
        return 1e3 * np.linalg.norm(tip(np.array(angles)) - tip(self.path(times)), axis=1).mean()


def test_two_kilograms_are_learnt_and_forgotten_when_put_down(model):
    loaded = Loaded(model)
    loaded.run(1)
    for mass in (2.0, 0.0):
        loaded.rig.set_payload(mass)
        loaded.run(6)
        assert loaded.run(4) < 0.15
        assert loaded.controller.learnt_payload == pytest.approx(mass, abs=0.05)
    assert loaded.controller.mode == "active"


def test_a_rigid_arm_under_gravity_learns_its_load_and_more_friction():
    settings = {"rigid": True, "gravity": (0, -9.81, 0), "torque_limit": (250,)}
    settings |= {"rotor_inertia": (0.5,), "rotor_friction": (2,)}
    arm = Arm(ArmSettings(**settings))
    model = physics_model(arm.joints, 0.005, arm.actuators, arm.linkage.bodies(), np.zeros((2, 6)))
    loaded = Loaded(model, flaws={"payload": 1.5, "friction": 1}, arm=settings)
    loaded.run(10)
    assert loaded.controller.learnt_payload == pytest.approx(1.5, rel=0.03)
    friction = 2 + loaded.state.mpc.payload.parameters[4:]
    assert (friction > 2.5).all() and (friction < 3.1).all()
    assert (
        np.linalg.eigvalsh(pseudo_inertia(loaded.state.load.with_links.inertias[-1])).min() > -1e-9
    )


def test_nothing_is_learnt_at_rest_from_noise_or_a_push(model):
    flaws = {"position_noise": 2e-5, "velocity_noise": 2e-3, "friction": 0.3}
    resting = Loaded(model, lambda times: HOME + 0 * times[:, None], flaws)
    resting.rig.external_torque = lambda time, angle, velocity: np.array([5.0, 2.0])
    resting.run(3)
    assert (resting.controller.mode, resting.controller.learnt_payload) == ("active", 0)


def test_nothing_is_learnt_while_the_torque_is_saturated(model):
    weak = Loaded(model, flaws={"payload": 2}, arm={"torque_limit": (1.5,)}, detect_faults=False)
    law, saturated = weak.state.mpc, 0
    for _ in range(300):
        before = weak.controller.learnt_payload
        weak.run(0.005)
        weak.controller.prepare()
        saturated += law.is_limited
        assert weak.controller.learnt_payload == before or not law.is_limited
    assert saturated > 50


def test_a_contact_still_trips_and_is_not_learnt(model):
    loaded = Loaded(model, flaws={"payload": 1})
    loaded.run(5)
    wall = HOME[0] + 0.15
    loaded.rig.external_torque = lambda time, angle, velocity: np.array(
        [-2000 * max(0.0, angle[0] - wall), 0.0]
    )
    loaded.run(1)
    assert loaded.controller.mode == "holding" and "contact" in loaded.controller.fault
    assert loaded.controller.learnt_payload == pytest.approx(1, abs=0.1)


def test_a_load_beyond_the_bounds_is_reported_and_the_arm_held(model):
    loaded = Loaded(model, flaws={"payload": 2}, max_payload=1)
    loaded.run(5)
    assert loaded.controller.mode == "holding" and "max_payload, 1 kg" in loaded.controller.fault
    assert loaded.controller.learnt_payload <= 1


def test_a_reset_forgets_the_load_without_a_jump_in_torque(model):
    loaded = Loaded(model, flaws={"payload": 2})
    loaded.run(3.2)
    loaded.controller.reset_payload()
    assert loaded.controller.learnt_payload == 0
    torques = []
    for _ in range(6):
        torques.append(loaded.controller.command)
        loaded.run(0.005)
    assert np.abs(np.diff(torques, axis=0)).max() < 0.25


@pytest.mark.parametrize("name", ["paper", ROOT / "test/fixtures/mechanical_v1.npz"])
def test_a_model_that_cannot_adapt_is_refused_with_the_fix(name):
    with pytest.raises(CckError, match="--observables physics"):
        Controller(load_model(name), adapt=True)
