"""acados's real-time iteration on the true model, with our horizon, weights and torque bounds.

Like ours, it weighs the torque from the reference's inverse dynamics, ends in Riccati's cost and
learns a disturbance from its one-step error. It has no soft limits, guards or delay compensation.
The feed-forward is part of the generated code, so each stage takes one call from Python.
"""

import time
from dataclasses import dataclass

import casadi as ca
import numpy as np
from acados.acados_template import AcadosOcp
from scipy.linalg import block_diag, expm, solve_discrete_are

from benchmarks.rival.building import load_solver
from benchmarks.rival.equations import ElasticEquations, RigidEquations, explicit_rate

SUCCESS = 0
PREPARED = 5
ROTOR_HASTE = 3.8
"""A rotor's disturbance is learnt this much faster than a link's, as in our observer."""


@dataclass(frozen=True)
class Options:
    """The choices that decide acados's speed."""

    integrator: str
    """``rk4``, unrolled in generated code; or ``irk``, the implicit midpoint rule."""
    stages: int
    """The stages that partial condensing leaves in the QP; 0 is full condensing."""
    split: bool = True
    """Whether feedback and preparation are two calls. That answers sooner, but takes longer."""
    hpipm_mode: str = "SPEED_ABS"


def _set_dynamics(ocp, equations, disturbance, dt, integrator):
    model = ocp.model
    if integrator == "irk":
        model.xdot = ca.SX.sym("rate", model.x.numel())
        model.f_impl_expr = equations.residual(model.x, model.xdot, model.u, disturbance)
        ocp.solver_options.integrator_type = "IRK"
        ocp.solver_options.sim_method_num_stages = 1
        ocp.solver_options.sim_method_newton_iter = 1
        return
    rate = explicit_rate(equations, model.x, model.u, disturbance)
    first = rate
    second = ca.substitute(rate, model.x, model.x + dt / 2 * first)
    third = ca.substitute(rate, model.x, model.x + dt / 2 * second)
    fourth = ca.substitute(rate, model.x, model.x + dt * third)
    model.disc_dyn_expr = ca.cse(model.x + dt / 6 * (first + 2 * (second + third) + fourth))
    ocp.solver_options.integrator_type = "DISCRETE"


def _weights(equations, arm, dt, settings):
    """Return the weights of the links' error, of the torque, and of the last state, at home."""
    count = arm.count
    calm = np.zeros(equations.sides * count)
    acceleration = ca.SX.sym("acceleration", count)
    _, needed = equations.goal(ca.DM(arm.home), ca.DM.zeros(count), acceleration, ca.DM(calm))
    mobility = np.linalg.inv(ca.evalf(ca.jacobian(needed, acceleration)))
    on_torque = settings.torque_weight * mobility.T @ mobility
    on_links = np.diag(np.repeat([settings.angle_weight, settings.velocity_weight], count))

    size = 2 * len(calm)
    point = ca.SX.sym("point", size + count)
    rate = explicit_rate(equations, point[:size], point[size:], ca.DM(calm))
    slopes = ca.Function("slopes", [point], [ca.jacobian(rate, point)])
    slopes = slopes(ca.evalf(ca.vertcat(*_resting(equations, arm)))).full()
    step = expm(dt * np.vstack([slopes, np.zeros((count, size + count))]))[:size]
    on_state = np.pad(on_links, (size - 2 * count, 0))
    on_last = solve_discrete_are(step[:, :size], step[:, size:], on_state, on_torque)
    return on_links, on_torque, on_last


def _resting(equations, arm):
    """Return the state and the torque at rest at home."""
    still = ca.DM.zeros(arm.count)
    return equations.goal(ca.DM(arm.home), still, still, ca.DM.zeros(equations.sides * arm.count))


def _problem(equations, arm, dt, settings, options):
    """A stage's parameters are the reference's ``[θ, θ', θ'']`` at mid-step and the disturbance."""
    count = arm.count
    size = 2 * equations.sides * count
    ocp = AcadosOcp()
    model = ocp.model
    model.name = "arm"
    model.x = ca.SX.sym("state", size)
    model.u = ca.SX.sym("torque", count)
    model.p = ca.SX.sym("parameters", (3 + equations.sides) * count)
    ocp.parameter_values = np.zeros(model.p.numel())
    angle, velocity, acceleration = ca.vertsplit_n(model.p[: 3 * count], 3)
    disturbance = model.p[3 * count :]
    _set_dynamics(ocp, equations, disturbance, dt, options.integrator)

    _, feed_forward = equations.goal(angle, velocity, acceleration, disturbance)
    first_angle = angle - dt / 2 * velocity + dt**2 / 8 * acceleration
    first_velocity = velocity - dt / 2 * acceleration
    goal, _ = equations.goal(first_angle, first_velocity, acceleration, disturbance)
    on_links, on_torque, on_last = _weights(equations, arm, dt, settings)
    model.cost_y_expr = ca.vertcat((model.x - goal)[-2 * count :], model.u - feed_forward)
    model.cost_y_expr_e = model.x - goal
    ocp.cost.cost_type = "NONLINEAR_LS"
    ocp.cost.cost_type_e = "NONLINEAR_LS"
    ocp.cost.W = block_diag(on_links, on_torque) / dt  # acados multiplies a stage's cost by dt.
    ocp.cost.W_e = on_last
    ocp.cost.yref = np.zeros(3 * count)
    ocp.cost.yref_e = np.zeros(size)

    ocp.constraints.x0 = np.zeros(size)
    ocp.constraints.idxbu = np.arange(count)
    ocp.constraints.lbu = -np.ones(count)  # The true limits are set on the built solver.
    ocp.constraints.ubu = np.ones(count)
    ocp.dims.N = settings.horizon
    solver = ocp.solver_options
    solver.tf = settings.horizon * dt
    solver.nlp_solver_type = "SQP_RTI"
    solver.hpipm_mode = options.hpipm_mode
    solver.qp_solver = "PARTIAL_CONDENSING_HPIPM" if options.stages else "FULL_CONDENSING_HPIPM"
    solver.qp_solver_cond_N = options.stages or settings.horizon
    return ocp


class AcadosMpc:
    """`step` is acados's feedback phase, and `prepare` its preparation phase, if they are split."""

    def __init__(self, arm, dt, settings, options, reference):
        """The arm starts at rest at home, at time 0. ``settings`` are our MPC's."""
        equations = RigidEquations(arm) if arm.settings.rigid else ElasticEquations(arm)
        ocp = _problem(equations, arm, dt, settings, options)
        self._solver = load_solver(ocp)
        self._reference = reference
        self._split = options.split
        self._ahead = dt * (np.arange(settings.horizon + 1) + 1.5)
        self._parameters = np.zeros((settings.horizon + 1, len(ocp.parameter_values)))
        self._stages = list(enumerate(self._parameters))
        self._samples, self._disturbance = np.split(self._parameters, [3 * arm.count], axis=1)

        state, torque = (ca.evalf(each).full().ravel() for each in _resting(equations, arm))
        rates = settings.observer_rate * np.array([ROTOR_HASTE, 1.0])[-equations.sides :]
        self._observer = np.kron(
            np.kron(np.diag(-np.expm1(-rates * dt) / dt), [0, 1]), np.eye(arm.count)
        )
        self._state = state
        self._predicted = state
        self._time = -dt
        self.solving_time = 0.0
        """The part of the last step and its preparation, in s, that was spent inside acados."""
        for stage in range(settings.horizon):
            self._solver.set(stage, "u", torque)
            self._solver.set(stage, "lbu", -arm.torque_limit)
            self._solver.set(stage, "ubu", arm.torque_limit)
        for stage in range(settings.horizon + 1):
            self._solver.set(stage, "x", state)
        self.prepare()

    def step(self, now, state):
        """Return the torque for a state of shape (4N,), whose link half serves a rigid arm."""
        self._time = now
        self._state = state[-len(self._state) :]
        self._solver.set(0, "lbx", self._state)
        self._solver.set(0, "ubx", self._state)
        self.solving_time = self._solve(phase=2 if self._split else 0)
        return self._solver.get(0, "u")

    def prepare(self):
        """Update the disturbance and the reference, and linearise for the next step."""
        solver = self._solver
        self._disturbance += self._observer.dot(self._state - self._predicted)
        self._predicted = solver.get(1, "x")
        samples = self._reference.sample(self._time + self._ahead)
        self._samples[:] = samples.reshape(len(samples), -1)
        for stage, parameters in self._stages:
            solver.set(stage, "p", parameters)
        if self._split:
            self.solving_time += self._solve(phase=1)

    def _solve(self, phase):
        if self._split:
            self._solver.options_set("rti_phase", phase)
        start = time.perf_counter()
        status = self._solver.solve()
        if status not in (SUCCESS, PREPARED):
            raise RuntimeError(f"acados failed with status {status}")
        return time.perf_counter() - start
