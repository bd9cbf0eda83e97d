"""An arm's true equations of motion as CasADi expressions, for acados to differentiate.

Pinocchio's wheels have no CasADi bindings, so the Newton-Euler recursion is written out here.
"""

import casadi as ca
import numpy as np


def inverse_dynamics(bodies, angle, velocity, acceleration):
    """Return the joint torques ``H θ'' + C θ' + G`` of a chain with no mimic joints."""
    axis = ca.DM([0, 0, 1])
    spin = ca.SX(3, 1)
    spin_rate = ca.SX(3, 1)
    linear = ca.SX(_constant(-bodies.gravity))
    passed = []
    for joint, inertia in enumerate(bodies.inertias):
        cosine = ca.cos(angle[joint])
        sine = ca.sin(angle[joint])
        turn = ca.blockcat([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        inward = turn @ _constant(bodies.axes[joint])
        offset = _constant(bodies.origins[joint])
        linear = inward @ (linear + _relative(spin, spin_rate, offset))
        spin = inward @ spin + axis * velocity[joint]
        spin_rate = inward @ spin_rate + ca.cross(spin, axis * velocity[joint])
        spin_rate += axis * acceleration[joint]
        first_moment = _constant(inertia[1:4])
        tensor = _constant(inertia[[[4, 5, 7], [5, 6, 8], [7, 8, 9]]])
        force = inertia[0] * linear + _relative(spin, spin_rate, first_moment)
        moment = tensor @ spin_rate + ca.cross(spin, tensor @ spin) + ca.cross(first_moment, linear)
        passed.append((inward, offset, force, moment))

    torques = []
    force = ca.SX(3, 1)
    moment = ca.SX(3, 1)
    for inward, offset, own_force, own_moment in reversed(passed):
        moment += own_moment
        torques.insert(0, moment[2])
        force = inward.T @ (force + own_force)
        moment = inward.T @ moment + ca.cross(offset, force)
    return ca.vertcat(*torques)


def _constant(values):
    """Exact zeros and ones let CasADi drop terms from the code that it generates."""
    return ca.DM(np.round(values, 10))


def _relative(spin, spin_rate, point):
    return ca.cross(spin_rate, point) + ca.cross(spin, ca.cross(spin, point))


class RigidEquations:
    """The state is ``[θ, θ']``, and the disturbance is an acceleration of each link."""

    sides = 1

    def __init__(self, arm):
        self._bodies = arm.linkage.bodies()
        self._motors = arm.actuators

    def _torque(self, angle, velocity, acceleration):
        links = inverse_dynamics(self._bodies, angle, velocity, acceleration)
        return links + self._motors.inertia * acceleration + self._motors.damping * velocity

    def residual(self, state, rate, torque, disturbance):
        """Return the expression that is zero when ``rate`` is the state's derivative."""
        angle, velocity = ca.vertsplit_n(state, 2)
        speed, acceleration = ca.vertsplit_n(rate, 2)
        needed = self._torque(angle, velocity, acceleration - disturbance)
        return ca.vertcat(speed - velocity, needed - torque)

    def goal(self, angle, velocity, acceleration, disturbance):
        """Return the state and the torque that follow a reference."""
        torque = self._torque(angle, velocity, acceleration - disturbance)
        return ca.vertcat(angle, velocity), torque


class ElasticEquations:
    """The state is ``[φ, φ', θ, θ']``. The disturbance accelerates each rotor and each link."""

    sides = 2

    def __init__(self, arm):
        self._bodies = arm.linkage.bodies()
        self._motors = arm.actuators
        symbols = [ca.SX.sym("link", arm.count) for _ in range(4)]
        angle, velocity, acceleration, disturbance = symbols
        needed = inverse_dynamics(self._bodies, angle, velocity, acceleration - disturbance)
        spring = needed / self._motors.gear_ratio
        rate = ca.jtimes(spring, ca.vertcat(angle, velocity), ca.vertcat(velocity, acceleration))
        self._spring = ca.Function("spring", symbols, [spring, rate])
        """The springs' torque and its rate, along a motion of constant acceleration."""

    def residual(self, state, rate, torque, disturbance):
        """Return the expression that is zero when ``rate`` is the state's derivative."""
        motors = self._motors
        motor_angle, motor_velocity, angle, velocity = ca.vertsplit_n(state, 4)
        motor_speed, motor_acceleration, speed, acceleration = ca.vertsplit_n(rate, 4)
        on_rotors, on_links = ca.vertsplit_n(disturbance, 2)
        spring = motors.stiffness * (motor_angle - motors.gear_ratio * angle - motors.offset)
        free = (torque - motors.damping * motor_velocity - spring) / motors.inertia
        needed = inverse_dynamics(self._bodies, angle, velocity, acceleration - on_links)
        return ca.vertcat(
            motor_speed - motor_velocity,
            motor_acceleration - on_rotors - free,
            speed - velocity,
            needed - motors.gear_ratio * spring,
        )

    def goal(self, angle, velocity, acceleration, disturbance):
        """Return the state and the torque that follow a reference of constant acceleration."""
        motors = self._motors
        ratio = motors.gear_ratio
        on_rotors, on_links = ca.vertsplit_n(disturbance, 2)
        spring, spring_rate = self._spring(angle, velocity, acceleration, on_links)
        motor_angle = ratio * angle + motors.offset + spring / motors.stiffness
        motor_velocity = ratio * velocity + spring_rate / motors.stiffness
        torque = spring + motors.damping * ratio * velocity
        torque += motors.inertia * (ratio * acceleration - on_rotors)
        return ca.vertcat(motor_angle, motor_velocity, angle, velocity), torque


def explicit_rate(equations, state, torque, disturbance):
    """Solve the residual, which is affine in the rate, for the state's derivative."""
    rate = ca.SX.sym("rate", state.numel())
    residual = equations.residual(state, rate, torque, disturbance)
    slope = ca.jacobian(residual, rate)
    return -ca.solve(slope, ca.substitute(residual, rate, ca.SX.zeros(rate.numel())))
