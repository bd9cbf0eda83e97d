"""The baseline on the twins: computed torque with PID.

It is told the true links, tool, rotors, Coulomb and viscous friction, declared springs and delay.
Hidden flexibility and the further effects of gears and drives are left to its feedback.
"""

from dataclasses import replace

import numpy as np

from cck_ros.arm.arm import Arm
from cck_ros.arm.imperfections import Imperfections
from cck_ros.arm.settings import ArmSettings
from cck_ros.control.controller import Controller
from cck_ros.core.arrays import Array, quarters
from cck_ros.laws.law import InitialConditions, Law
from cck_ros.reference.trajectory import Reference, Trajectory
from cck_ros.simulation.sensors import CYCLE

RIGID_POLE = 30.0
ELASTIC_POLE = 15.0
"""Where all three poles of each joint's error lie, rad/s. A stiffer motor lets its link ring."""
FRICTION_SPEED = 0.003
"""Friction is fed forward as a tanh of the reference's speed over this, rad/s."""
BACKLASH_TORQUE = 0.5
"""Backlash is crossed as a tanh of the spring's torque over this, N·m at the link."""


class ComputedTorque(Law):
    """``τ = τ_ff + M (3 ω e' + 3 ω² e + ω³ ∫e)``, for the error e at the motors.

    M is the inertia that the motors meet at once. τ_ff holds the inverse dynamics of links and
    rotors and both frictions, at the reference advanced by the driver's delay and lag. An elastic
    joint's motor leads its link by the spring's twist and the backlash.
    """

    def __init__(self, truth: ArmSettings, flaws: Imperfections, dt: float, pole: float) -> None:
        self._arm = Arm(truth, flaws)
        self._flaws = flaws
        self.dt = dt
        self._pole = pole
        # The tool counts as a point mass, which is what a linkage can carry.
        tool = Imperfections(payload=flaws.tool_mass / flaws.mass_scale)
        self._linkage = Arm(replace(truth, tip_offset=flaws.tool_offset), tool).linkage
        lead = flaws.command_delay + flaws.jitter / 2 + flaws.motor_lag + dt / 2
        self._stencils = np.add.outer([0.0, lead], [-dt, 0.0, dt]).ravel()
        self._reference: Reference = Trajectory.resting(self._arm.home)
        self._integral = np.zeros(self._arm.count)

    def engage(self, initial: InitialConditions) -> None:
        self._reference = initial.reference
        self._integral = np.zeros(self._arm.count)

    def step(self, time: float, state: Array) -> Array:
        motors = self._arm.actuators
        motor_angle, motor_velocity, self.angle, _ = quarters(state)
        samples = self._reference.sample(time + self._stencils)
        self.target = samples[1, 0]
        link_inertia, load = self._links(samples)
        now = self._motor_motion(samples[1], load[:3])
        ahead = self._motor_motion(samples[4], load[3:])

        feedforward = load[4] + motors.inertia * ahead[2] + motors.damping * ahead[1]
        sliding = ahead[1] / (FRICTION_SPEED * np.abs(motors.gear_ratio))
        feedforward += motors.friction * np.tanh(sliding)

        error = now[0] - motor_angle
        # The driver's velocity is older than its angle, by half a cycle and its filter's lag.
        share = self._flaws.velocity_filter
        age = CYCLE * (1 / share - 0.5) if share else 0.0
        velocity_error = now[1] - age * now[2] - motor_velocity
        self._integral += self.dt * error
        pole = self._pole
        correction = 3 * pole * velocity_error + 3 * pole**2 * error + pole**3 * self._integral
        inertia = np.diag(motors.inertia) + (0.0 if motors.elastic else link_inertia[1])
        return feedforward + inertia @ correction

    def _links(self, samples: Array) -> tuple[Array, Array]:
        """H, and the motor torque that the links take, at each of the reference's samples."""
        angle, velocity, acceleration = samples.transpose(1, 0, 2)
        inertia, bias = self._linkage.dynamics(angle, velocity)
        torque = np.einsum("kij,kj->ki", inertia, acceleration) + bias
        scale = self._flaws.mass_scale
        return scale * inertia, scale * torque / self._arm.actuators.gear_ratio

    def _motor_motion(self, sample: Array, loads: Array) -> Array:
        """The motors' angle, velocity and acceleration, given their load at three steps."""
        ratio = self._arm.actuators.gear_ratio
        before, twist, after = self._arm.actuators.compliance * loads
        play = self._flaws.backlash * ratio * np.tanh(ratio * loads[1] / BACKLASH_TORQUE)
        rate = (after - before) / (2 * self.dt)
        bend = (after - 2 * twist + before) / self.dt**2
        return ratio * sample + np.array([twist + play, rate, bend])


def computed_torque_controller(
    truth: ArmSettings, flaws: Imperfections, dt: float = 0.005, pole: float | None = None
) -> Controller:
    """Return the baseline under the guards, for the arm that ``truth`` and ``flaws`` describe."""
    law = ComputedTorque(truth, flaws, dt, pole or (RIGID_POLE if truth.rigid else ELASTIC_POLE))
    return Controller(law, Arm(truth, flaws))
