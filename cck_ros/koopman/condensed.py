"""Linear MPC in the lifted space. The states are eliminated, so the QP's size is not that of z."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from cck_ros.core.arrays import Array
from cck_ros.koopman.dynamics import LiftedDynamics
from cck_ros.koopman.qp import ParametricQp, QpError

SLACK_PENALTY = 1e6
"""The cost of violating a state's bound, over the least cost of moving that state equally far."""
NO_INFLUENCE = 1e-9
"""At a step where the inputs' gain to a state is below this fraction of its peak, it is zero."""


def free_response(state_matrix: Array, rows: Array, horizon: int) -> Array:
    """Return ``rows @ Aᵏ`` for k from 0 to ``horizon``, stacked along a first axis."""
    stack = [rows]
    for _ in range(horizon):
        stack.append(stack[-1] @ state_matrix)
    return np.array(stack)


def forced_response(impulses: Array) -> Array:
    """Return the block Toeplitz map from inputs 0…H−1 to outputs 1…H.

    ``impulses[k]`` is the output k + 1 steps after a unit input. The result has shape
    (H · outputs, H · inputs).
    """
    horizon, outputs, inputs = impulses.shape
    lag = np.subtract.outer(np.arange(horizon), np.arange(horizon))
    blocks = impulses[lag] * (lag >= 0)[:, :, None, None]
    return blocks.transpose(0, 2, 1, 3).reshape(horizon * outputs, horizon * inputs)


class Objective(NamedTuple):
    """``Σ |error_root (y − r)|²`` over steps 1…H, plus ``Σ |input_root u|²`` over steps 0…H−1."""

    tracked: slice
    """Where in z the outputs y lie."""
    error_root: Array
    input_root: Array
    horizon: int


class _Programs:
    """The QPs for one input matrix, with hard or with soft bounds on the states.

    Their parameter is the weighted tracking error of the free response. For a plan U of shape (H ·
    m,), ``tracking @ U`` is the forced response of the weighted outputs, ``effort @ U`` the
    weighted inputs, and ``moved @ U`` the forced response of the bounded states.
    """

    def __init__(self, tracking: Array, effort: Array, moved: Array, solver: str) -> None:
        self._on_plan = np.vstack([tracking, effort])
        self._on_errors = np.eye(len(self._on_plan), len(tracking))
        self._size = len(effort)
        self._solver = solver
        self.rows = np.vstack([np.eye(self._size), moved]) if len(moved) else None
        cost = np.hstack([self._on_plan, self._on_errors])
        self.hard = ParametricQp(cost, self._size, solver, self.rows)
        self._soft: ParametricQp | None = None

    def soft(self, states: Array) -> ParametricQp:
        """Return the QP with a slack on each state bound. ``states`` has each bound's state."""
        if self._soft is None:
            assert self.rows is not None
            lengths = self.hard.row_lengths[self._size :]
            reach = np.array([lengths[states == each].max() for each in states])
            on_plan = block_diag(self._on_plan, np.diag(np.sqrt(SLACK_PENALTY) / reach))
            cost = np.hstack([on_plan, np.eye(len(on_plan), self._on_errors.shape[1])])
            rows = np.hstack([self.rows, np.eye(len(self.rows))[:, self._size :]])
            self._soft = ParametricQp(cost, len(rows), self._solver, rows)
        return self._soft


class CondensedMpc:
    """Minimises an `Objective` along ``z⁺ = A z + B u``, within bounds on inputs and states.

    The bounds have shapes (2, m) and (2, n), the lower ones first, and may be infinite. If those
    on the states cannot be met, the plan minimises their squared violation.

    A bilinear model's input matrix is evaluated at the current z and held over the horizon, as
    Bruder et al. do, so its QP is built anew in every step.
    """

    def __init__(
        self,
        dynamics: LiftedDynamics,
        objective: Objective,
        solver: str,
        input_bounds: Array,
        state_bounds: Array | None = None,
    ) -> None:
        horizon = objective.horizon
        identity = np.eye(dynamics.state_matrix.shape[1])
        # A model that has rows for x alone keeps its observables constant over the horizon.
        state_matrix = np.vstack([dynamics.state_matrix, identity[len(dynamics.state_matrix) :]])
        weighted_outputs = objective.error_root @ identity[objective.tracked]
        if state_bounds is None:
            state_bounds = np.empty((2, 0))
        bounded = np.flatnonzero(np.isfinite(state_bounds).any(axis=0))

        self.feasible = True
        """Whether the last plan meets the states' bounds, wherever an input affects them."""
        self._dynamics = dynamics
        self._objective = objective
        self._solver = solver
        self._effort = np.kron(np.eye(horizon), objective.input_root)
        self._lower, self._upper = np.tile(input_bounds, horizon)
        self._state_bounds = np.tile(state_bounds[:, bounded], horizon)
        self._bounded_states = np.tile(bounded, horizon)
        self._outputs = free_response(state_matrix, weighted_outputs, horizon)
        self._states = free_response(state_matrix, identity[bounded], horizon)
        self._unforced = self._outputs[1:].reshape(-1, len(identity))
        self._programs, self._movable = self._build(dynamics.input_matrix)
        self._programs.hard.start_solver()
        gain = self._programs.hard.gain
        on_reference = gain @ np.kron(np.eye(horizon), objective.error_root)
        self._gain = np.hstack([gain @ self._unforced, -on_reference])
        """Maps ``[z, preview]`` to the unconstrained optimal plan."""

    def _build(self, input_matrix: Array) -> tuple[_Programs, Array]:
        """Return the QPs, and a mask over (step, bounded state) of those that the inputs affect."""
        rows = len(input_matrix)
        tracking = forced_response(self._outputs[:-1, :, :rows] @ input_matrix)
        moved = forced_response(self._states[:-1, :, :rows] @ input_matrix)
        influence = np.linalg.norm(moved, axis=1).reshape(self._objective.horizon, -1)
        movable = (influence > NO_INFLUENCE * influence.max(axis=0)).ravel()
        return _Programs(tracking, self._effort, moved[movable], self._solver), movable

    def plan(self, lifted: Array, preview: Array) -> Array:
        """Return the optimal inputs from z, shape (H · m,), given r at steps 1…H, flattened."""
        if self._dynamics.bilinear is None:
            programs, movable = self._programs, self._movable
            free = self._gain.dot(np.concatenate([lifted, preview]))
        else:
            input_matrix = self._dynamics.input_matrix + self._dynamics.bilinear @ lifted
            programs, movable = self._build(input_matrix)
            targets = preview.reshape(self._objective.horizon, -1) @ self._objective.error_root.T
            free = programs.hard.gain @ (self._unforced @ lifted - targets.ravel())
        if not len(movable):
            return programs.hard.constrain(free, self._lower, self._upper)
        return self._within_state_bounds(programs, movable, free, lifted)

    def _within_state_bounds(
        self, programs: _Programs, movable: Array, free: Array, lifted: Array
    ) -> Array:
        room = self._state_bounds - (self._states[1:] @ lifted).ravel()
        lower = np.concatenate([self._lower, room[0, movable]])
        upper = np.concatenate([self._upper, room[1, movable]])
        self.feasible = True
        try:
            return programs.hard.constrain(free, lower, upper)
        except QpError:
            if not movable.any():
                raise
        self.feasible = False
        padded = np.concatenate([free, np.zeros(np.count_nonzero(movable))])
        soft = programs.soft(self._bounded_states[movable])
        return soft.constrain(padded, lower, upper)[: len(free)]
