"""The controllers that ours is timed against, written as their libraries' manuals suggest."""

import warnings

import numpy as np
import osqp
from scipy import sparse


class NumpyOsqp:
    """The paper's QP, condensed once with numpy and solved by warm-started OSQP at every step."""

    def __init__(self, model, torque_limit, settings, tolerance):
        horizon, self.model = settings.paper_horizon, model
        outputs = np.eye(len(model.state_matrix))[4:8]
        powers = [
            outputs @ np.linalg.matrix_power(model.state_matrix, k) for k in range(horizon + 1)
        ]
        forced = np.block(
            [
                [powers[max(0, i - j)] @ model.input_matrix * (j <= i) for j in range(horizon)]
                for i in range(horizon)
            ]
        )
        weights = np.tile(np.repeat([settings.angle_weight, settings.velocity_weight], 2), horizon)
        self.by_reference = forced.T * weights
        self.by_state = self.by_reference @ np.vstack(powers[1:])
        hessian = self.by_reference @ forced + settings.paper_torque_weight * np.eye(2 * horizon)
        limit = np.tile(torque_limit, horizon)
        self.solver = osqp.OSQP()
        self.solver.setup(
            sparse.csc_matrix(hessian),
            np.zeros(len(limit)),
            sparse.identity(len(limit), format="csc"),
            -limit,
            limit,
            eps_abs=tolerance,
            eps_rel=tolerance,
            max_iter=100_000,
            verbose=False,
        )

    def plan(self, state, preview):
        lifted = self.model.observables.lift(state[None])[0]
        self.solver.update(q=self.by_state @ lifted - self.by_reference @ preview)
        return self.solver.solve(raise_error=False).x


def nonlinear_mpc(reference, start, dt, horizon):
    """do-mpc with the default arm's true dynamics, collocation and IPOPT."""
    import casadi

    warnings.filterwarnings("ignore", module="do_mpc|casadi")
    import do_mpc

    model = do_mpc.model.Model("continuous")
    x, torque = model.set_variable("_x", "x", (8, 1)), model.set_variable("_u", "u", (2, 1))
    model.set_variable("_tvp", "target", (4, 1))
    spring = 20 * (x[0:2] - 10 * x[4:6])
    outer, cosine, sine = 4 * 0.8**2 / 3, 1.6 * casadi.cos(x[5]), 1.6 * casadi.sin(x[5])
    inertia = casadi.blockcat(
        [[17 / 3 + outer + 2 * cosine, outer + cosine], [outer + cosine, outer]]
    )
    bias = casadi.vertcat(-sine * x[7] * (2 * x[6] + x[7]), sine * x[6] ** 2)
    rotor = (torque - 0.01 * x[2:4] - spring) / 0.01
    model.set_rhs(
        "x", casadi.vertcat(x[2:4], rotor, x[6:8], casadi.solve(inertia, 10 * spring - bias))
    )
    model.setup()

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = horizon, dt
    mpc.settings.supress_ipopt_output()
    error = model.x["x"][4:8] - model.tvp["target"]
    cost = 1e4 * casadi.sumsqr(error[:2]) + 10 * casadi.sumsqr(error[2:])
    mpc.set_objective(mterm=cost, lterm=cost + 1e-3 * casadi.sumsqr(model.u["u"]))
    mpc.set_rterm(u=0)
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = -20, 20
    template = mpc.get_tvp_template()

    def preview(now):
        samples = reference.sample(np.ravel(now)[0] + dt * np.arange(horizon + 1))
        template.master = casadi.DM(samples[:, :2].ravel())
        return template

    mpc.set_tvp_fun(preview)
    mpc.setup()
    mpc.x0 = start
    mpc.set_initial_guess()
    return mpc
